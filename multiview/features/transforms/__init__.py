"""The steps of ``transforms=``: learnt from the training samples, applied as blocks are read."""
