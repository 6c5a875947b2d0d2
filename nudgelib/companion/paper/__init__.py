"""The paper's published numbers and checkable statements, a module for each section."""
