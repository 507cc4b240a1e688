import shutil

import numpy as np
import pytest
from helpers import differences, jacobian, values

import ncp_cli as ncp
from ncp_cli.front.cli.ampl import read_options

pyo = pytest.importorskip("pyomo.environ")
mpec = pytest.importorskip("pyomo.mpec")


def pair(first, second):
    return mpec.Complementarity(expr=mpec.complements(first, second))


def josephy():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), initialize=1)
    model.square = pyo.Expression(expr=x[0] ** 2)
    model.shared = pyo.Expression(expr=3 * model.square + x[0] * x[1] + 2 * x[1] ** 2 + 3 * x[3])
    F = [
        model.shared + x[0] * x[1] + x[2] - 6,
        2 * model.square + x[0] + x[1] ** 2 + 3 * x[2] + 2 * x[3] - 2,
        model.shared + 2 * x[2] - 1,
        model.square + 3 * x[1] ** 2 + 2 * x[2] + 3 * x[3] - 3,
    ]
    model.pairs = mpec.Complementarity(range(4), rule=lambda _, i: mpec.complements(x[i] >= 0, F[i] >= 0))
    return model


def written(model):
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write("model.nl", io_options={"symbolic_solver_labels": True})
    return "model.nl"


@pytest.mark.parametrize("name", ["ncp", "asl:ncp", "path"])
def test_one_changed_line(name):
    model = josephy()
    solver = pyo.SolverFactory(name, **({"executable": shutil.which("ncp")} if name == "path" else {}))
    results = solver.solve(model, options={"convergence_tolerance": 1e-9, "crash_method": "none"})
    assert pyo.check_optimal_termination(results)
    assert [model.x[i].value for i in range(4)] == pytest.approx([6**0.5 / 2, 0, 0, 0.5], abs=1e-9)


@pytest.mark.parametrize(
    ("formula", "options", "condition"),
    [
        (lambda x: -x - 1, {}, "infeasible"),
        (lambda x: -(x**2) - 1, {}, "maxIterations"),
        (lambda x: x**3 - 1e6, {"major_iteration_limit": 1}, "maxIterations"),
    ],
)
@pytest.mark.usefixtures("solver_in_process")
def test_an_unsolved_model_is_never_optimal(formula, options, condition):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.c = pair(model.x >= 0, formula(model.x) >= 0)
    assert (
        str(
            pyo.SolverFactory("ncp")
            .solve(model, options=options, load_solutions=False)
            .solver.termination_condition
        )
        == condition
    )


def test_the_problem_has_the_models_names_and_no_auxiliaries(folder):
    problem, twin = ncp.load(written(josephy())), ncp.load("josephy")
    assert problem.variables == ["x[0]", "x[1]", "x[2]", "x[3]"]
    x = np.array([0.5, 1, 2, 3])
    assert values(problem, x) == pytest.approx(values(twin, x))
    assert jacobian(problem, x) == pytest.approx(jacobian(twin, x))


def test_upper_bounds_two_expressions_and_equations(cli, folder):
    model = pyo.ConcreteModel()
    model.a, model.b, model.c = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, None), initialize=1)
    model.first = pair(model.a <= 3, model.a <= 1)
    model.second = pair(model.a + model.b >= 0, pyo.exp(model.b) >= 2)
    model.third = pyo.Constraint(expr=model.c**2 == 4 * model.a)
    result = ncp.solve(ncp.load(written(model)))
    assert [result[name] for name in "abc"] == pytest.approx([1, np.log(2), 2])
    run = cli("model", "-AMPL", "output=no", "time_limit", "60")
    assert run.code == 0 and "ignoring the options output" in run.out
    lines, names = (folder / "model.sol").read_text().splitlines(), (folder / "model.col").read_text().split()
    assert lines[-1] == "objno 0 0"
    assert dict(zip(names, map(float, lines[11:-1]), strict=True))["first.bv"] == pytest.approx(1 - 3)


def test_every_operator(folder):
    model = pyo.ConcreteModel()
    unary = "log log10 sin cos tan sinh cosh tanh asin acos atan exp sqrt asinh atanh ceil floor".split()
    x = model.x = pyo.Var(range(len(unary) + 7), initialize=0.4)
    y = x[0]
    formulas = [getattr(pyo, name)(x[i]) for i, name in enumerate(unary)]
    formulas += [pyo.acosh(y + 1), abs(y - 1), y / (1 + x[1]), 2**y + y ** x[1], -(y * x[1])]
    formulas += [
        pyo.Expr_if(pyo.inequality(0, y, 1), y**2, y) + pyo.Expr_if(y < 0, 1, 3 * y),
        pyo.Expr_if(y == 1, 5, y**3),
    ]
    model.rows = mpec.Complementarity(
        x.index_set(), rule=lambda _, i: mpec.complements(x[i] >= 0, formulas[i] + x[i] >= 0)
    )
    expected = {f"x[{i}]": pyo.value(formula) + 0.4 for i, formula in enumerate(formulas)}
    problem = ncp.load(written(model))
    assert dict(zip(problem.variables, values(problem, problem.default_start), strict=True)) == pytest.approx(
        expected
    )
    assert jacobian(problem, problem.default_start) == pytest.approx(
        differences(problem, problem.default_start), abs=1e-7
    )


@pytest.mark.usefixtures("solver_in_process")
def test_a_square_system(folder):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1), pyo.Var()
    model.rows = pyo.ConstraintList(rule=[model.y == 3, model.x**2 + model.y == 7])
    assert pyo.check_optimal_termination(pyo.SolverFactory("ncp").solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((2, 3))


CHANGES = {
    "integer variables": lambda m: m.x[0].set_value(1) or setattr(m.x[0], "domain", pyo.Integers),
    "it has 0 equations for 1 variable": lambda m: m.pairs[1].deactivate(),
    "inequality extra": lambda m: m.add_component("extra", pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)),
}


@pytest.mark.parametrize("words", CHANGES)
def test_refusals(cli, folder, words):
    model = josephy()
    CHANGES[words](model)
    run = cli(written(model), "-AMPL")
    assert run.code == 2 and words in run.err
    assert not (folder / "model.sol").exists()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text.replace("\n5 1 ", "\n5 0 ", 1), "lost its bound"),
        (lambda text: "b" + text[1:], "binary .nl file that ends too early"),
        (lambda text: text.replace("\no5", "\no99", 1), "not supported"),
        (lambda text: text.rpartition("\nJ")[0], "ends before"),
    ],
)
def test_damaged_files(cli, folder, damage, words):
    path = folder / written(josephy())
    path.write_text(damage(path.read_text()))
    run = cli("solve", path)
    assert run.code == 2 and words in run.err


def exchange(share):
    model, supply = pyo.ConcreteModel(), {"milk": 2, "bread": 5}
    p = model.p = pyo.Var(supply, initialize=1)
    income = sum(p[good] * amount for good, amount in supply.items())
    model.market = mpec.Complementarity(
        supply, rule=lambda _, good: mpec.complements(p[good] >= 0, supply[good] >= share * income / p[good])
    )
    return model


@pytest.mark.usefixtures("solver_in_process")
def test_a_fixed_numeraire_leaves_one_equation_more():
    model = exchange(0.5)
    model.p["milk"].fix(1)
    results = pyo.SolverFactory("ncp").solve(model)
    assert pyo.check_optimal_termination(results) and model.p["bread"].value == pytest.approx(0.4)
    assert "redundant" in results.solver.message


@pytest.mark.usefixtures("solver_in_process")
def test_the_reason_for_a_failure_reaches_the_default_call(caplog):
    model = exchange(0.4)
    model.p["milk"].fix(1)
    assert not pyo.check_optimal_termination(pyo.SolverFactory("ncp").solve(model))
    assert "equal bounds" in caplog.text


def one_free_pair(body, header="g3 1 1 0"):
    """As JuMP writes `body perp v0`, with v0 free and started at 1."""
    counts = "1 1 0 0 0\n1 0 0 1 0 0\n0 0\n1 0 0\n0 0 0 1\n0 0 0 0 0\n1 0\n0 0\n0 0 0 0 0"
    segments = ["C0", *body.split(), "x1", "0 1", "r", "5 0 1", "b", "3", "k0", "J0 1", "0 0"]
    return "\n".join([header, counts, *segments, ""])


@pytest.mark.parametrize(
    ("body", "root"),
    [
        ("o0 v0 n2", -2),
        ("o1 o48 v0 n2 n1", 2 * np.tan(1)),
        ("o0 o4 o0 v0 n-8 n5 n1.5", 1.5),
    ],
)
def test_free_pairs_and_operators_of_jump(folder, body, root):
    (folder / "m.nl").write_text(one_free_pair(body))
    assert ncp.solve(ncp.load("m.nl")).x == pytest.approx([root])


@pytest.mark.parametrize(
    ("header", "echo"),
    [
        ("g3 0 1 0", "3 0 1 0 1 0 1 1"),
        ("g2 7 0", "2 7 0 1 0 1 1"),
        ("g3 0 3 0 1e-05", "5 0 3 0 1 0 1 1 1e-05"),
    ],
)
def test_the_sol_file_echoes_the_header(cli, folder, header, echo):
    (folder / "m.nl").write_text(one_free_pair("o0 o2 v0 v0 n1", header))
    cli("m", "-AMPL")
    lines = (folder / "m.sol").read_text().splitlines()
    assert lines[2:-2] == ["Options", *echo.split()] and lines[-1] == "objno 0 500"


@pytest.mark.parametrize(
    ("words", "environment", "expected", "ignored"),
    [
        (['method="snm"'], "", {"name": "snm"}, []),
        ([], "tol = 1e-6 max_iter =7 seed= 2", {"tol": 1e-6, "max_iter": 7, "seed": 2}, []),
        (
            [],
            "maxfwd=5 timing=0 wantsol 1",
            {"max_iter": None, "time_limit": None},
            ["maxfwd", "timing", "wantsol"],
        ),
        (["con_tol=1e-4"], "convergence_tolerance 1e-9 quiet", {"tol": 1e-4}, ["quiet"]),
    ],
)
def test_options_are_read_as_asl_reads_them(words, environment, expected, ignored):
    solver, unknown = read_options(words, {"ncp_options": environment})
    assert {name: getattr(solver, name) for name in expected} == expected and unknown == ignored


@pytest.mark.parametrize(("floor", "expected"), [(2, None), (0.5, 0.5), (-1, 0)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.usefixtures("solver_in_process")
def test_a_further_bound_is_a_constraint(floor, expected, sign):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=sorted([0, sign]), initialize=sign)
    model.pair = pair(x >= 0 if sign > 0 else x <= 0, sign * x - floor >= 0)
    results = pyo.SolverFactory("ncp").solve(model)
    assert pyo.check_optimal_termination(results) == (expected is not None)
    assert expected is None or x.value == pytest.approx(sign * expected)


@pytest.mark.parametrize("by_bounds", [False, True])
def test_an_inequality_of_fixed_variables(cli, by_bounds):
    def with_value(value):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(value, value) if by_bounds else None)
        model.y = pyo.Var()
        if not by_bounds:
            model.x.fix(value)
        model.cap = pyo.Constraint(expr=model.x**2 <= 5)
        model.pair = pair(model.y >= 0, model.y - model.x >= 0)
        return cli("solve", written(model), "--json")

    assert max(with_value(2).json["x"]) == pytest.approx(2)
    assert "violate the inequality cap" in with_value(3).err
