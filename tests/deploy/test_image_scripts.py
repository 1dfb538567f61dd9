"""The scripts that run inside the image. `deploy/check-image.sh` tries the image itself."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import trustme
from deploy.image.with_kernels import runnable_levels, stage

HEALTH = Path(__file__).parents[2] / "deploy" / "image" / "health.py"
GOLDMONT = "fpu sse2 pni ssse3 cx16 sse4_1 sse4_2 movbe popcnt xsave lahf_lm"
HASWELL = f"{GOLDMONT} fma avx f16c abm bmi1 avx2 bmi2"
KNIGHTS_LANDING = f"{HASWELL} avx512f avx512cd"
SKYLAKE_SERVER = f"{KNIGHTS_LANDING} avx512dq avx512bw avx512vl"
V2, V3, V4 = "x86-64-v2", "x86-64-v3", "x86-64-v4"


@pytest.mark.parametrize(
    ("flags", "levels"),
    [
        (SKYLAKE_SERVER, [V4, V3, V2]),
        (KNIGHTS_LANDING, [V3, V2]),
        (HASWELL, [V3, V2]),
        (HASWELL.replace(" fma", ""), [V2]),  # as a hypervisor may hide it
        (GOLDMONT, [V2]),
        ("fpu sse2 pni", []),
    ],
)
def test_a_cpu_gets_only_what_it_can_run(flags, levels):
    assert runnable_levels("x86_64", f"processor\t: 0\nflags\t\t: {flags}\nvmx flags\t: ept\n") == levels


def test_the_best_level_in_the_image_is_copied_once_and_else_numba_compiles(tmp_path):
    kernels, scratch = tmp_path / "kernels", tmp_path / "tmp"
    for folder in (kernels / V3, kernels / V2, scratch):
        folder.mkdir(parents=True)
        (folder / "index").write_text(folder.name)

    variables = stage([V4, V3, V2], kernels, scratch, {})
    copy = Path(variables["NUMBA_CACHE_DIR"], "index")
    assert (variables["NUMBA_CPU_NAME"], copy.read_text(), copy.parents[1]) == (V3, V3, scratch)
    copy.write_text("with a kernel compiled since")
    assert stage([V4, V3, V2], kernels, scratch, {}) == variables
    assert copy.read_text() != V3

    assert stage(["generic"], kernels, scratch, {}).keys() == {"NUMBA_CACHE_DIR"}
    assert stage([V3], kernels, scratch, {"NUMBA_CACHE_DIR": "/volume"}) == {}


@pytest.mark.parametrize("tls", [False, True])
def test_the_health_check_follows_the_server(serve, tmp_path, tls):
    chain = tmp_path / "chain.pem"
    trustme.CA().issue_cert("kiosk.example").private_key_and_cert_chain_pem.write_to_path(chain)
    server = serve(tls_cert=chain if tls else None, api_key=["secret"])
    variables = {"LIPWISE_HOST": "0.0.0.0", "LIPWISE_PORT": str(server.port)}
    variables["LIPWISE_TLS_CERT"] = str(chain) if tls else ""

    def check():
        command = sys.executable, "-IS", HEALTH
        return subprocess.run(command, env=os.environ | variables, capture_output=True, check=False)

    assert check().returncode == 0
    server.stop()
    assert ((failed := check()).returncode, b"does not answer" in failed.stderr) == (1, True)
