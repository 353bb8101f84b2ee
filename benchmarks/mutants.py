"""Mutation testing: how many small mistakes in the code would the tests notice?

    python benchmarks/mutants.py audit|physics|state

Each mutant changes one operator, number or statement. It runs in a fork of one pytest process,
against only the tests that reach its function, so that a thousand mutants take minutes.
"""

import ast
import gc
import json
import os
import resource
import sys
import tempfile
from collections import defaultdict
from functools import partial
from importlib import import_module
from inspect import signature
from pathlib import Path
from types import CodeType, FunctionType

import pytest

ROOT = Path(__file__).resolve().parents[1]
SUBJECTS = {
    "audit": (
        ["optimise/audit.py", "plant/evidence.py", "assets/*/audit.py"],
        ["optimise/test_audit.py"],
    ),
    "physics": (
        [
            "assets/*/physics.py",
            "plant/storage.py",
            "plant/unit.py",
            "plant/plant.py",
            "plant/windows.py",
            "optimise/simulate.py",
        ],
        ["assets/test_*_physics.py", "plant/test_plant.py", "optimise/test_audit.py"],
    ),
    "state": (
        ["planning/starting_state.py", "planning/replay.py"],
        ["planning/test_starting_state.py"],
    ),
}
GOAL, MOST_CPU_SECONDS = 0.9, 5

_PAIRS = [
    *((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.And, ast.Or), (ast.BitOr, ast.BitAnd)),
    *((ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq)),
    *((ast.In, ast.NotIn), (ast.Is, ast.IsNot), ("min", "max"), ("any", "all")),
]
OPPOSITE = dict(_PAIRS) | {second: first for first, second in _PAIRS}


def altered(node):
    """Each node that could stand in this one's place by a small mistake."""

    def with_(**changes):
        return type(node)(**dict(ast.iter_fields(node)) | changes)

    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in OPPOSITE:
            yield with_(op=OPPOSITE[type(op)]())
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                yield with_(ops=[*ops[:k], OPPOSITE[type(op)](), *ops[k + 1 :]])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=int() | float() as value):
            yield ast.Constant(not value if isinstance(value, bool) else value + 1)
        case ast.Name(id=name) if name in OPPOSITE:
            yield with_(id=OPPOSITE[name])
        case ast.If(test=test) | ast.IfExp(test=test):
            yield with_(test=ast.UnaryOp(ast.Not(), test))
    is_action = isinstance(node, ast.Expr) and not isinstance(node.value, ast.Constant)
    if is_action or isinstance(node, ast.AugAssign):
        yield ast.If(ast.Constant(False), [node], [])  # left out, but a generator stays one


def places(parent):
    """Each node below one, with a function that puts another in its place."""
    for name, value in ast.iter_fields(parent):
        if name in ("annotation", "returns"):
            continue
        for k, node in enumerate(value if isinstance(value, list) else [value]):
            if isinstance(node, ast.AST):
                is_listed = isinstance(value, list)
                put = partial(value.__setitem__, k) if is_listed else partial(setattr, parent, name)
                yield node, put
                yield from places(node)


def mutants(tree):
    """Each mutant of a module's functions and methods: (function, node, replacement, put)."""
    members = (node.body if isinstance(node, ast.ClassDef) else [node] for node in tree.body)
    for function in (n for each in members for n in each if isinstance(n, ast.FunctionDef)):
        for node, put in places(ast.Module(function.body, [])):
            yield from ((function, node, new, put) for new in altered(node))


def code_by_line(code):
    """A module's functions and methods, by name and first line."""
    found = {}
    for inner in (each for each in code.co_consts if isinstance(each, CodeType)):
        found |= code_by_line(inner) | {(inner.co_name, inner.co_firstlineno): inner}
    return found


def in_fork(work):
    """What the work returns in a copy of this process, or None if it crashes or never ends."""
    sys.stdout.flush()
    reading, writing = os.pipe()
    if not (pid := os.fork()):
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS,) * 2)
            resource.setrlimit(resource.RLIMIT_DATA, (2**31,) * 2)
            os.write(writing, json.dumps(work()).encode())
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        answer = pipe.read()
    os.waitpid(pid, 0)
    return json.loads(answer or "null")


class Mutation:
    """A pytest plugin that runs the collected tests against each mutant."""

    def __init__(self, paths):
        self.paths, self.killed, self.count = paths, 0, 0

    def pytest_runtestloop(self, session):
        self.tests, self.reaching = session.items, defaultdict(list)
        for path in self.paths:  # some are otherwise loaded only once a test needs them
            import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for index in range(len(self.tests)):
            for key in self.reached_by(index):
                self.reaching[key].append(index)
        self.functions = defaultdict(list)
        for each in gc.get_objects():
            if type(each) is FunctionType:
                self.functions[each.__code__.co_filename, each.__code__.co_name].append(each)
        gc.freeze()
        for path in self.paths:
            self.try_mutants(path)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if call.excinfo:  # a report would take longer than the test
            raise call.excinfo.value

    def run(self, index):
        """Raises if the test fails. One with no fixture of its own is simply called."""
        test = self.tests[index]
        given = test.callspec.params if hasattr(test, "callspec") else {}
        if signature(test.obj).parameters.keys() == given.keys():
            test.obj(**given)
        else:
            test.ihook.pytest_runtest_protocol(item=test, nextitem=None)

    def reached_by(self, index):
        codes = set()
        sys.settrace(lambda frame, *_: codes.add(frame.f_code))
        self.run(index)
        sys.settrace(None)
        return {(code.co_filename, code.co_name) for code in codes}

    def try_mutants(self, path):
        tree = ast.parse(path.read_text())
        for function, node, new, put in list(mutants(tree)):
            tests = self.reaching[str(path), function.name]
            put(ast.fix_missing_locations(ast.copy_location(new, node)))
            code = compile(tree, path, "exec")
            put(node)
            killers = in_fork(partial(self.first_to_fail, code, function.name, tests))
            self.count += 1
            self.killed += killers != []
            if killers:  # it may well kill the function's next mutant too
                tests.insert(0, tests.pop(tests.index(killers[0])))
            else:
                fate = "survives" if killers == [] else "crashes or never ends"
                change = " -> ".join(ast.unparse(n).splitlines()[0][:90] for n in (node, new))
                print(f"{path.relative_to(ROOT)}:{node.lineno} {fate}: {change}")

    def first_to_fail(self, module, name, tests):
        codes = code_by_line(module)
        for function in self.functions[module.co_filename, name]:
            old = function.__code__
            function.__code__ = codes.get((name, old.co_firstlineno), old)
        for index in tests:
            try:
                self.run(index)
            except (Exception, pytest.fail.Exception):
                return [index]
        return []


def main(subject):
    sources, tests = (
        [path for pattern in patterns for path in sorted((ROOT / folder).glob(pattern))]
        for folder, patterns in zip(("scheduler", "tests"), SUBJECTS[subject], strict=True)
    )
    plugin = Mutation(sources)
    with tempfile.TemporaryDirectory() as scratch:
        options = ["-qqs", "--tb=no", "--assert=plain", f"--basetemp={scratch}/tests"]
        options += ["-o", "tmp_path_retention_policy=failed"]
        if pytest.main([*options, *map(str, tests)], plugins=[plugin]):
            sys.exit("The tests must pass before any mutant is tried.")
    share = plugin.killed / plugin.count
    print(f"{subject}: {plugin.killed} of {plugin.count} mutants died ({share:.1%})")
    sys.exit(share < GOAL)


if __name__ == "__main__":
    main(sys.argv[1])
