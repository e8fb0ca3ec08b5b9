"""QuTiP's own tests, from the installed QuTiP, with our method registered."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import qutip

REGISTER = "import laxqm\nlaxqm.qutip_options()\n"
# Most tests of sesolve name no method, so this makes them use ours.
AS_DEFAULT = "import qutip\nqutip.SESolver.solver_options['method'] = 'laxqm'\n"
AS_MASTER = AS_DEFAULT + "qutip.MESolver.solver_options['method'] = 'laxqm'\n"


@pytest.mark.parametrize(
    ("name", "setup", "selection", "fewest"),
    [
        ("test_integrator.py", REGISTER, "laxqm", 2),
        # A feedback argument makes the equation nonlinear, which our method refuses.
        ("test_sesolve.py", REGISTER + AS_DEFAULT, "not feedback and not krylov", 40),
        # Also left out: a function beside a spline of 1000 knots. Each passes, in half a minute.
        (
            "test_mesolve.py",
            REGISTER + AS_MASTER,
            "not feedback and not (func and list_array)",
            100,
        ),
    ],
)
def test_qutips_own_tests_pass(tmp_path, name, setup, selection, fewest):
    if not (theirs := Path(qutip.__file__).parent / "tests" / "solver" / name).exists():
        pytest.skip("from 5.4 on, QuTiP is installed without its tests")
    shutil.copy(theirs, tmp_path)
    (tmp_path / "conftest.py").write_text(setup)
    command = [sys.executable, "-m", "pytest", "-v", name, "-k", selection]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert len(re.findall(" PASSED", done.stdout)) >= fewest
    assert re.search(r"laxqm\S* PASSED", done.stdout)
