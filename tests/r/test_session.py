from multiview.r.session import mismatch


def test_an_rpy2_that_is_too_new_for_r_is_named():
    assert "[r-old]" in mismatch("R version 4.2.2 Patched", "3.6.4")
    assert mismatch("R version 4.2.2", "3.5.17") is mismatch("R version 4.5.1", "3.6.4") is None
