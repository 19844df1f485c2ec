"""The signal path, from the sensor's bytes to the band's state.

Viper's integers have 32 bits on a board and 64 on a laptop. The kernels give the same results on
both because nothing overflows 32 bits and no buffer holds a negative number. They call nothing,
and their first two parameters are the ones that viper keeps in registers, which is why some take
a scratch value there.
"""
