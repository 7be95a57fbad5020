"""What loads when the command starts."""

import subprocess
import sys


def test_array_layers_and_help_load_no_heavy_package():
    code = """if True:
        import sys
        from dcqd_qiskit.cli.main import build_parser
        build_parser().format_help()
        assert not {"numpy", "jinja2"} & set(sys.modules)
        from dcqd_qiskit import dcqd_design, reconstruct
        reconstruct(dcqd_design(1), [[5, 5, 5, 5]] * 4).chi_stderr
        assert not {"qiskit_experiments", "qiskit_ibm_runtime", "qiskit_aer"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
