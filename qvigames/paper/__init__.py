"""The paper's algorithms, the methods that they are compared with, and its theory."""
