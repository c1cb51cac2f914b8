"""The CPU code for drawing edges by their scores."""
