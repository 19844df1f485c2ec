"""The band's side of Bluetooth."""
