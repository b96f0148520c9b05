from bench import folders


def test_a_large_file_is_not_written_into_a_run_folder(tmp_path):
    assert folders.measure(tmp_path, count=1, size=2 * 10**7, runs=1)["bytes"] < 10**4


def test_the_stored_measurement_has_every_case():
    section = folders.section(folders.RESULTS)
    assert all(f"| {name} |" in section for name in folders.CASES)
