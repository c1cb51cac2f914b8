"""The CUDA code for drawing edges by their scores."""
