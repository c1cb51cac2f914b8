"""Open, decompress and decode input; write a file whole or not at all."""
