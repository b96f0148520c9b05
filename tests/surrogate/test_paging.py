from ovsjax.surrogate.paging import padded_rows


def test_a_study_compiles_its_fit_for_few_sizes_and_each_has_room():
    for most in (3, 40, 100, 300, 600, 1024):
        sizes = {n: padded_rows(n, most) for n in range(1, most + 200)}
        assert all(size >= n for n, size in sizes.items())
        assert len({sizes[n] for n in range(1, most + 1)}) <= 1 + most // 129
        assert sizes[most] < max(2 * most, 65)
