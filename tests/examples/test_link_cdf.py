from pathlib import Path


def test_it_draws_every_link(script):
    names = script("link_cdf.py", 2)
    worst = names["links"].groupby("policy").throughput_mbps.min()
    assert (len(names["log"]), len(names["links"])) == (2000, 2 * 2 * 12)
    assert worst["proportional_fair"] > worst["jsmp"]
    assert Path("link_cdf.png").read_bytes().startswith(b"\x89PNG")
