"""What can be learnt about a solution afterwards."""
