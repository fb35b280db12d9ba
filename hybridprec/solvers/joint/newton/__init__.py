"""The second-order stage that takes the joint method's winning design to high accuracy."""
