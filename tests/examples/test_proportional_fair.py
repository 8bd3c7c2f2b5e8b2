def test_it_scores_as_the_built_in_does(script, capsys):
    script("proportional_fair.py", 2)
    mine, built_in, jsmp = (
        line.split(": ")[1].rpartition(",")[0] for line in capsys.readouterr().out.splitlines()
    )
    assert mine == built_in != jsmp
