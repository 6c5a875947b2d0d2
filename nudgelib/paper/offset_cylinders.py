def claims():
    return []


ORDER_ONE = 0.5
