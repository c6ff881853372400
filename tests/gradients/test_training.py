"""Free parameters: their gradients, their ranges, and the model that they end in."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns

torch = pytest.importorskip("torch")

IMAGES = np.random.default_rng(0).random((3, 1, 20, 21))
SHOWN = torch.tensor(IMAGES)
BANK = ns.Population(ns.GaborCell(1.6, gamma=1), orientation=[10, 70, 130])
ENERGY = ns.GaborEnergyCell(sigma=1.5, wavelength=6, gamma=1)
MOVIE = xr.DataArray(IMAGES[:, 0], {"time": np.arange(3) / 50}, ("time", "y", "x"))


def train(module, loss, steps, rate):
    optimiser = torch.optim.Adam(module.parameters(), rate)
    for _ in range(steps):
        optimiser.zero_grad()
        loss(module(SHOWN.float())).backward()
        optimiser.step()
    return module.to_model()


def target(model):
    return torch.tensor(model(IMAGES[:, 0]).values).float().reshape(3, -1, 20, 21)


def by_engine(model):
    """Return the responses in the order of the module's."""
    if model.total_memory:
        return model(MOVIE).transpose(..., "time", "y", "x").values.ravel()
    return model(IMAGES[:, 0]).values.ravel()


class Saturating(ns.Cell):
    sigma: float = ns.parameter(1.7, above=0, units="px")
    half: float = ns.parameter(0.05, above=0)
    taps: tuple[float, ...] = (1.0, 0.5)

    @property
    def inputs(self):
        return (ns.Population(ns.LGNCell(self.sigma), polarity=["on", "off"]),)

    def respond(self, lgn):
        drive = np.tensordot(self.taps, lgn, 1)
        return self.sigma * drive / (drive + self.half)


class Converting(Saturating):
    def respond(self, lgn):
        return np.tensordot(np.array(self.taps), lgn, 1)


def pool():
    plain = ns.NormalizationPool(BANK, radius=1)
    return plain.with_weights(plain.weights)


FILTER = ns.SpatialFilter([[0.3, -1, 0.2], [0.5, 0, 0.1]], 0.4)
CASES = [
    (ns.LGNCell(2.1, saturation=0.1), ["sigma", "saturation"]),
    (
        ns.GaborCell(2.1, 25, 6, 40, 0.8, True, 0.01),
        "sigma orientation wavelength phase gamma threshold",
    ),
    (ns.CORFCell(2.1, 25, (3.1, 6.2)), "sigma orientation radii"),
    (ns.PushPullCell(2.1, 25, beta=3.3, k=0.6), "beta k"),
    (ns.V1Cell(7.3, 20), "wavelength orientation gain exponent pool_exponent pool_size"),
    (ns.V1Cell(7.3, drive=ns.GaborCell(3.1, 0, 7.3)), "drive.sigma"),
    (ns.LogGaborCell(), "wavelength kappa"),
    (ns.MotionEnergyCell(2.1, 30, temporal_frequency=11), "direction temporal_frequency"),
    (ns.TemporalFilter(kernel=(0.5, -1, 0.2), sample_rate=50), "kernel"),
    (ns.Nonlinearity(FILTER, 3, 0.1, 1.5, 0.2), "gain exponent source.weights source.background"),
    (BANK, "sigma orientation"),
    (ns.WeightedSum(BANK, [1, -1, 0], 0.01, "rectified"), "weights bias population.orientation"),
    (ns.SurroundInhibition(BANK, alpha=0.4), "alpha population.sigma"),
    (pool(), "learned"),
    (ns.Population.from_table(ns.GaborCell(1.6), x=[0.3, -2], y=[1, 2.2]), "x y sigma"),
    (Saturating(), "sigma half taps"),
    (Converting(), "taps"),
]


@pytest.mark.parametrize(("model", "free"), CASES, ids=lambda each: type(each).__name__)
def test_each_gradient_is_the_engines_finite_difference(model, free):
    free = free.split() if isinstance(free, str) else free
    module = ns.to_torch(model, free, frame_rate=50 if model.total_memory else None).double()
    assert module.to_model() == model
    responses = module(SHOWN.movedim(0, 1)[None] if model.total_memory else SHOWN).flatten()
    np.testing.assert_allclose(responses.detach(), by_engine(model), atol=1e-10, rtol=1e-10)
    weights = np.random.default_rng(1).normal(size=responses.shape)
    responses.backward(torch.tensor(weights))
    for name, stored in module.named_parameters():
        start, sums = stored.detach().clone(), []
        # Both points lie above the start, which may be on a bound.
        step = (
            1e-6 * torch.rand(stored.shape, dtype=start.dtype, generator=torch.manual_seed(0))
            + 1e-6
        )
        for count in (1, 2):
            stored.data = start + count * step
            sums.append(weights @ by_engine(module.to_model()))
        stored.data = start
        assert stored.grad.any(), name
        allowed = 3e-3 * (stored.grad * step).norm()
        assert abs((stored.grad * step).sum() - (sums[1] - sums[0])) < allowed, name


@settings(max_examples=6)
@given(sigma=st.sampled_from([1.0, 2.0, 2.25]) | st.floats(1, 3))
def test_a_size_has_the_slope_of_the_closed_form_even_where_its_kernel_gains_a_row(sigma):
    wavelength, x = 12, np.arange(-30, 31)
    grating = torch.tensor(np.cos(2 * np.pi * x / wavelength)).expand(1, 1, 5, -1)
    module = ns.to_torch(ns.Smoothed(sigma), "sigma", position=(0, 0)).double()
    module(grating).sum().backward()
    exponent = -2 * (np.pi * sigma / wavelength) ** 2
    assert module.log_sigma.grad == pytest.approx(2 * exponent * np.exp(exponent), rel=5e-3)


@pytest.mark.parametrize(
    ("model", "free"),
    [
        (FILTER, "weights"),
        (pool(), "learned"),
        (Saturating(), "taps"),
        (ns.PushPullCell(k=0.5), "k"),
    ],
)
def test_weights_and_gains_take_no_extra_run_of_the_model(model, free, monkeypatch):
    module = ns.to_torch(model, free)
    monkeypatch.setattr("neurosim.gradients._differences.on_arrays", None)
    module(SHOWN).sum().backward()
    assert next(module.parameters()).grad.any()


def test_a_population_learns_one_size_and_each_orientation():
    teacher = ns.Population(ns.GaborCell(2, gamma=1), orientation=[25, 60, 150])
    wanted, module = target(teacher), ns.to_torch(BANK, ["sigma", "orientation"])
    learned = train(module, lambda found: (found - wanted).square().mean(), 90, 0.03)
    assert len({cell.sigma for cell in learned}) == 1
    assert learned.cells[0].sigma == pytest.approx(2, abs=0.02)
    angles = [cell.orientation for cell in learned]
    np.testing.assert_allclose(angles, [25, 60, 150], atol=0.5)
    assert list(learned.coords["cell_orientation"]) == angles


def test_members_that_start_equal_can_each_learn_their_own_weights():
    teacher = ns.Population(ns.WeightedSum(BANK, [0, 0, 0]), weights=[(1, 0, -1), (0, 0.5, 0)])
    blank = ns.Population.from_cells([ns.WeightedSum(BANK, [0, 0, 0])] * 2)
    wanted, module = target(teacher), ns.to_torch(blank, {"weights": "each"})
    learned = train(module, lambda found: (found - wanted).square().mean(), 150, 0.1)
    np.testing.assert_allclose(
        [c.weights for c in learned], [c.weights for c in teacher], atol=0.01
    )


def test_a_parameter_can_be_shared_along_all_dims_but_one():
    bank = ns.Population(ns.GaborCell(), sigma=[2, 3], orientation=[0, 60, 120])
    module = ns.to_torch(bank, {"sigma": "sigma", "orientation": "each", "phase": "shared"})
    assert [each.shape for each in module.parameters()] == [(2,), (6,), ()]
    module.log_sigma.data += np.log(1.5)
    trained = module.to_model()
    np.testing.assert_allclose([c.sigma for c in trained], [3] * 3 + [4.5] * 3, rtol=1e-6)
    np.testing.assert_allclose(trained.coords["cell_sigma"], [3, 4.5], rtol=1e-6)


def test_the_columns_of_a_table_follow_the_training_even_in_degrees():
    neurons = ns.Population.from_table(
        ns.LGNCell(), sigma_deg=[0.1, 0.2], x=[1, 2], ppd=20, depth=[5, 6]
    )
    module = ns.to_torch(neurons, "sigma")
    module.log_sigma.data += torch.tensor([0, np.log(2)])
    table = module.to_model().table
    np.testing.assert_allclose(table[["sigma_deg", "x", "depth"]], [[0.1, 1, 5], [0.4, 2, 6]], 1e-6)


def test_an_output_that_is_built_on_a_trained_one_follows_it():
    network = ns.Network(strongest=BANK.max(), first=ns.Smoothed(1, BANK.cells[0]), v1=BANK)
    module = ns.to_torch(network, "v1.orientation")
    module(SHOWN)["first"].square().sum().backward()
    assert (module.v1_orientation_rad.grad != 0).tolist() == [True, False, False]
    module.v1_orientation_rad.data += 0.1
    trained = module.to_model()
    assert trained["v1"] != BANK
    assert trained["strongest"] == trained["v1"].max()
    assert trained["first"].source == trained["v1"].cells[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_parameters_stay_in_their_ranges_and_can_come_back(sign):
    cell = ns.Nonlinearity(gain=1, exponent=4, saturation=0.1)
    module = ns.to_torch(cell, ["gain", "exponent", "saturation"])
    pushed = train(module, lambda found: sign * found.mean(), 8, 1.0)
    assert pushed.gain == 0 if sign > 0 else pushed.saturation == 0
    assert 0 < pushed.exponent <= 5
    back = train(module, lambda found: -sign * found.mean(), 2, 0.1)
    assert back.gain > 0 if sign > 0 else back.saturation > 0


def test_a_step_that_one_cell_refuses_holds_only_that_cell_back():
    module = ns.to_torch(ns.Population(ns.GaborCell(), sigma=[1, 3]), "sigma")
    module.log_sigma.data -= np.log(2)  # the first's wavelength would pass the Nyquist limit
    module(SHOWN)
    np.testing.assert_allclose([cell.sigma for cell in module.to_model()], [1, 1.5], rtol=1e-6)
    np.testing.assert_allclose(module.log_sigma.exp().detach(), [1, 1.5], rtol=1e-6)


@pytest.mark.parametrize("others", [(), (2.6,)])
def test_a_pool_keeps_its_spacing_while_its_cells_grow(others, tmp_path):
    def pooled(sigma):
        return ns.NormalizationPool(ns.Population(ENERGY, sigma=[sigma, *others]), radius=1)

    module = ns.to_torch(pooled(1.7), "population.sigma").double()
    module.log_population_sigma.data.view(-1)[0] = np.log(1.7501)
    # By default the spacing goes from 3 to 4 at a sigma of 1.75.
    expected = by_engine(pooled(1.7499))
    np.testing.assert_allclose(module(SHOWN).detach().ravel(), expected, atol=0.01 * expected.max())
    ns.save(module.to_model(), tmp_path / "pool.json")
    assert ns.load(tmp_path / "pool.json").spacing == ((3, 5) if others else 3)
    with pytest.raises(ValueError, match="one for each of the"):
        pooled(1.7).replace(spacing=(3, 4, 5))


def test_a_module_prints_the_present_values_of_its_free_parameters():
    module = ns.to_torch(BANK, ["sigma", "orientation"])
    module.log_sigma.data += np.log(2)
    assert "free sigma: 3.2\n  free orientation: 10, 70, 130\n" in repr(module)
    module.log_sigma.data.fill_(np.nan)
    assert "free sigma: nan" in repr(module)


def test_the_state_dict_round_trips():
    module, other = (ns.to_torch(Saturating(sigma), ["sigma", "half"]) for sigma in (2, 3))
    trained = train(module, torch.mean, 3, 0.1)
    other.load_state_dict(module.state_dict())
    torch.testing.assert_close(other(SHOWN.float()), module(SHOWN.float()))
    assert other.to_model().half == pytest.approx(trained.half)
    assert other.half().log_sigma.dtype == torch.float16


def test_a_checkpoint_holds_the_values_in_use_and_a_refused_one_does_not_load():
    live, fresh = (torch.nn.Sequential(ns.to_torch(ENERGY, "wavelength")) for _ in range(2))
    live[0].log_wavelength.data.fill_(np.log(2.1))
    live(SHOWN)
    live[0].log_wavelength.data.fill_(np.log(1.9))  # past the Nyquist limit
    fresh.load_state_dict(live.state_dict())
    with pytest.raises(ValueError, match=r"values that the model refuses.*wavelength"):
        fresh.load_state_dict({"0.log_wavelength": torch.tensor(1.9).log()})
    fresh[0].log_wavelength.data.fill_(np.log(1.9))  # the first step after resuming
    expected = by_engine(ENERGY.replace(wavelength=2.1))
    np.testing.assert_allclose(fresh(SHOWN).detach().ravel(), expected, atol=1e-5)


def test_free_parameters_go_to_another_device():
    module = ns.to_torch(Saturating(), ["sigma", "half"]).to("meta")
    module(SHOWN.to("meta")).sum().backward()
    assert all(each.grad.is_meta for each in module.parameters())


def test_a_trained_model_saves_and_runs_without_pytorch(tmp_path):
    module = ns.to_torch(ns.WeightedSum(BANK, [1, 2, 3]), ["weights", "population.sigma"])
    ns.save(train(module, torch.std, 2, 0.1), tmp_path / "trained.json")
    np.save(tmp_path / "images.npy", IMAGES[:, 0])
    script = (
        "import sys; sys.modules['torch'] = None\n"
        "import neurosim as ns, numpy as np\n"
        "print(float(ns.load('trained.json')(np.load('images.npy')).std()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert float(printed) == pytest.approx(module(SHOWN).std(correction=0).item())


@pytest.mark.parametrize(
    ("model", "free"),
    [
        (ns.V1Cell(5), "phase"),
        (ns.FlankPool(ns.LGNCell(), 30, [4]), "direction"),
        (ns.TemporalFilter(tau=0.01), "tau"),
    ],
)
def test_a_parameter_without_a_gradient_is_warned_of(model, free):
    with pytest.warns(UserWarning, match=f"a small change of {free} leaves the response") as caught:
        ns.to_torch(model, free)
    assert caught[0].filename == __file__


class Noisy(Saturating):
    def respond(self, lgn):
        return lgn[0] + np.random.default_rng().normal(size=lgn[0].shape)


def test_what_finite_differences_cannot_give_is_refused():
    with pytest.raises(ValueError, match="two runs of the model differ, so sigma has no gradient"):
        ns.to_torch(Noisy(), "sigma")(SHOWN).sum().backward()
    module = ns.to_torch(ns.LGNCell(), "sigma")
    with pytest.raises(RuntimeError, match="sigma has no second derivatives"):
        torch.autograd.grad(module(SHOWN).sum(), module.log_sigma, create_graph=True)
    module.log_sigma.data.fill_(np.nan)
    with pytest.raises(ValueError, match="training has made sigma not finite"):
        module(SHOWN)


def test_a_gradient_penalty_is_refused_only_for_a_parameter_that_it_would_miss():
    module = ns.to_torch(ns.Nonlinearity(ENERGY, gain=3), ["gain", "source.sigma"]).double()
    images = SHOWN.clone().requires_grad_()

    def penalty():
        return (
            torch.autograd.grad(module(images).sum(), images, create_graph=True)[0].square().sum()
        )

    with pytest.raises(RuntimeError, match=r"source\.sigma has no second derivatives"):
        (module(images).sum() + penalty()).backward()
    (along_images,) = torch.autograd.grad(penalty(), images)
    module.log_source_sigma.requires_grad_(False)
    module.gain.grad = images.grad = None
    penalty().backward()
    torch.testing.assert_close(images.grad, along_images)
    assert module.gain.grad.item() == pytest.approx(2 * penalty().item() / 3)  # it goes as gain²


@pytest.mark.parametrize(
    ("model", "free", "message"),
    [
        (BANK, "sgima", "did you mean 'sigma'"),
        (pool(), "orientation", "did you mean 'population.orientation'"),
        (ns.Network(v1=ns.Nonlinearity(pool().cells[0])), "v1.sigma", "'v1.source.source.sigma'"),
        (BANK, "rectify", "only real numbers"),
        (BANK, "wavelength", "give it a value to start from"),
        (BANK, "threshold", "no value near it is valid.*rectify=True"),
        (BANK, {"orientation": "shared"}, "must start with one value"),
        (BANK, {"sigma": "scale"}, "one of 'shared', 'each', 'cell_orientation'"),
        (BANK, ["sigma", "sigma"], "different values"),
        (ns.Network(v1=BANK), ["sigma", "v1.sigma"], "one parameter twice"),
    ],
)
def test_refusals(model, free, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ns.to_torch(model, free)
