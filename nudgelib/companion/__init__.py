"""What only our notebooks and commands need. The core never imports it."""
