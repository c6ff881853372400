"""The fixture that the tests of limits rely on tells every kind of ending apart."""


def test_each_ending_is_reported_and_the_rest_still_run(capped):
    outcomes = capped(
        {
            "large": "np.empty(2**31, 'u1')",
            "endless": "while True: pass",
            "fatal": "import os; os.abort()",
            "refused": "raise ValueError(word)",
            "fine": "np.empty(2**20)",
        },
        setup="word = 'no'",
        seconds=0.3,
    )
    errors = [each.error for each in outcomes.values()]
    assert errors == ["MemoryError", "RanOn", "Crashed", "ValueError", None]
    assert outcomes["refused"].message == "no"
