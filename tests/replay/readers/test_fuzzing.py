from support.fuzzing import originals, trial


def test_damaged_files_give_a_recording_or_a_refusal(tmp_path):
    exported = originals(tmp_path / "bids")
    outcomes = [trial(seed, exported, tmp_path / str(seed)) for seed in range(300)]
    assert 50 < sum(outcomes) < 250  # both ways out are well trodden
