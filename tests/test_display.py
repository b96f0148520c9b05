from ovsjax import display


def test_a_days_vector_is_shown_whole_and_a_weeks_by_its_ends():
    assert display.decision({"on": [1, 0], "level": [1 / 3]}) == "on = [1, 0], level = [0.333333]"
    assert display.decision({"hour": list(range(24))}) == f"hour = {list(range(24))}"
    assert display.decision({"hour": list(range(168))}).endswith(
        "6, 7, ... 156 more ..., 164, 165, 166, 167]"
    )


def test_a_share_below_one_never_reads_as_all():
    assert list(map(display.percent, [0.95, 0.99999, 1.0])) == ["95 %", "99.9 %", "100 %"]


def test_an_answer_of_format_1_has_no_rows_on_limits():
    assert display.feasibility_rows({"x": {}}) == display.reliability_rows({"x": {}}) == []
