"""PTX to C. Each register becomes an unsigned variable, and each access a call into native/machine.cpp."""
