"""The NXP PN532 on its UART. The README says where each fact comes from."""
