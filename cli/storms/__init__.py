"""What the ``storm`` commands read, print and draw."""
