import bz2
import gzip
import hashlib
import os
import shutil
import ssl
import subprocess
import sys
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path

import certifi
import numpy as np
import pytest
import trustme
import urllib3
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from urllib3.util import ssl_

from proxbench.data import download
from proxbench.data.catalog import CATALOG, Entry, File, download_folder
from proxbench.data.download import addresses
from tests.support import ROOT, Mirror, csv_rows, write

TEXT = b"1 1:1 3:2\n-1 2:1\n"


@pytest.fixture
def toy(monkeypatch):
    """Add two small data sets to the catalog, and create a ./datasets folder."""
    pinned = File(("pinned",), 2, 3, hashlib.sha256(TEXT).hexdigest())
    monkeypatch.setitem(CATALOG, "pinned", Entry(pinned, 3, ""))
    monkeypatch.setitem(CATALOG, "toy", Entry(File(("toy.xz", "toy.bz2"), 2, 3), 3, ""))
    Path("datasets").mkdir()


def test_the_table_repeats_a_warning_about_other_data_of_the_right_shape(cli, toy):
    write("datasets/toy", TEXT.replace(b"2:1", b"1:1 2:1"))
    warning = "toy has 4 non-zeros, but the published data set has 3"
    assert warning in cli("data", "fetch", "toy").err
    config = write("e.yaml", "data: toy\npenalty: {l1: 0.1}\nsolvers: [fista]\nrepeats: 1")
    assert warning in cli("run", config).err
    for form in ("text", "latex"):
        assert warning in " ".join(cli("table", "--format", form).out.split())


def rcv1_shaped():
    """Return a compressed LIBSVM file of random data with the shape of rcv1.

    Results on these data are not comparable with the published ones.
    """
    rng, lines = np.random.default_rng(0), []
    for label in rng.choice([-1, 1], 20_242):
        informative = rng.integers(1, 6) + 5 * (label * rng.choice([1, -1], p=[0.8, 0.2]) > 0)
        lines.append(f"{label} {informative}:0.8 {rng.integers(11, 47_236)}:0.6")
    return bz2.compress(("\n".join(lines) + " 47236:0.1\n").encode())


@pytest.mark.slow
def test_rcv1_from_download_to_table(cli, mirror):
    mirror.files["/binary/rcv1_train.binary.bz2"] = rcv1_shaped()
    assert "42 runs, 42 to run" in cli("run", "rcv1", "--dry-run").out
    assert not mirror.requests
    # To save time, time each run once and limit the iterations of runs that cycle.
    shorter = "repeats: 1\nlimits: {iterations: 2000}"
    write("rcv1.yaml", (ROOT / "configs/rcv1.yaml").read_text() + shorter)
    done = cli("run", "rcv1.yaml")
    assert f"Downloading {mirror.address}/binary/rcv1_train.binary.bz2" in done.err
    assert "rcv1: rcv1 l1=0.0005, from gaussian(10)" in done.out
    rows = csv_rows(cli("table", "--format", "csv", "--published").out)
    assert len(rows) == 42
    # CGD has no line search in this config, so it may cycle from the distant starting point.
    short = {(r["solver"], r["start"], r["status"]) for r in rows if r["status"] != "converged"}
    assert short <= {("cgd", "gaussian(10)", "iteration_limit")}
    assert (rows[0]["published_inner"], rows[-1]["published_inner"]) == ("113", "141")
    assert "0 to run" in cli("run", "rcv1.yaml").err
    assert mirror.requests == ["/binary/rcv1_train.binary.bz2"]
    assert os.listdir(download_folder()) == ["rcv1_train.binary.bz2"]  # noqa: PTH208


def test_the_urls_on_the_libsvm_site(monkeypatch):
    monkeypatch.delenv("PROXBENCH_MIRROR")
    site = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets"
    assert addresses(CATALOG["news20"].train) == [f"{site}/binary/news20.binary.bz2"]
    assert addresses(CATALOG["news20-tfidf"].train) == [f"{site}/multiclass/news20.bz2"]
    assert addresses(CATALOG["housing_scale"].train) == [f"{site}/regression/housing_scale"]


@pytest.mark.parametrize("path", ["/binary/toy.xz", "/binary/toy.bz2", "/toy.bz2"])
def test_either_name_is_tried_on_a_nested_or_flat_mirror(cli, mirror, toy, path):
    mirror.files[path] = bz2.compress(TEXT)
    assert (
        Path(cli("data", "fetch", "toy").out.strip())
        == Path("datasets", Path(path).name).absolute()
    )


@pytest.mark.parametrize(
    ("name", "body", "cut", "cause"),
    [
        ("pinned", None, False, "HTTP 404"),
        ("pinned", TEXT, True, "cut before the whole file"),
        ("pinned", TEXT.replace(b"2\n", b"3\n"), False, "SHA256"),
        ("toy", b"<html>Busy</html>", False, "HTML"),
        ("toy", TEXT * 2, False, "has 4 rows and 3 columns, but toy.xz has 2 rows and 3 columns"),
        ("toy", bz2.compress(TEXT)[:-5], False, "cut off"),
    ],
)
def test_a_failed_download_says_why_and_leaves_nothing(cli, mirror, toy, name, body, cut, cause):
    path = f"/binary/{CATALOG[name].train.names[0]}"
    mirror.files[path], mirror.cut = body, {path} if cut else set()
    error = cli("data", "fetch", name, status=2).err
    assert cause in error
    assert mirror.address + path in error
    assert f"put it in {Path('datasets').absolute()}" in error
    assert not list(Path("datasets").iterdir())
    mirror.files[path], mirror.cut = TEXT, set()
    cli("data", "fetch", name)


def test_no_network(cli):
    error = cli("run", "rcv1", status=2).err
    assert "http://127.0.0.1:9/binary/rcv1_train.binary.bz2: no answer from the server" in error
    assert not Path("results").exists()


def test_a_local_copy_is_found_in_order_compressed_or_not(cli, toy):
    write("datasets/toy", TEXT)
    assert cli("data", "fetch", "toy").out.strip() == "datasets/toy"
    first = write(Path(os.environ["PROXBENCH_DATA"], "toy.gz"), gzip.compress(TEXT))
    assert cli("data", "fetch", "toy").out.strip() == str(first)


def test_a_local_copy_warns_of_a_wrong_hash_and_fails_on_a_wrong_shape(cli, toy):
    write("datasets/pinned", TEXT.replace(b"\n", b"\r\n"))
    assert "not the hash" in cli("data", "fetch", "pinned").err
    write("datasets/pinned", TEXT * 3)
    assert "has 6 rows" in cli("data", "fetch", "pinned", status=2).err


@pytest.mark.parametrize("name", ["colon-cancer", "a9a", "w8a", "mushrooms"])
def test_real_files_pass_their_pinned_checks(need, cli, mirror, monkeypatch, name):
    need(name)
    for path in Path(os.environ["PROXBENCH_DATA"]).iterdir():
        mirror.files[f"/binary/{path.name}"] = path.read_bytes()
    monkeypatch.setenv("PROXBENCH_DATA", "empty")
    assert "warning" not in cli("data", "fetch", name).err
    assert sorted(mirror.requests) == sorted(mirror.files)


LONG = TEXT + b"# padding\n" * 200_000


@pytest.mark.parametrize(
    ("troubles", "resumes", "copies_sent"),
    [
        ([503, 503], False, 1),
        ([0.99], True, 1),
        ([0.99], False, 1.99),
        ([0.3, 503, 0.3, 0.3, 503, 0.3, 0.3, 0.3], True, 1),
    ],
)
def test_a_download_resumes_after_a_transient_error(
    cli, mirror, toy, troubles, resumes, copies_sent
):
    mirror.files["/binary/toy.xz"], mirror.troubles, mirror.resumes = LONG, list(troubles), resumes
    done = cli("data", "fetch", "toy")
    assert Path(done.out.strip()).read_bytes() == LONG
    assert done.err.count("trying again") == len(troubles)
    assert mirror.bytes_sent / len(LONG) == pytest.approx(copies_sent, abs=0.15)


def test_a_download_restarts_if_the_file_changes(cli, mirror, toy, monkeypatch):
    mirror.files["/binary/toy.xz"], mirror.troubles, mirror.resumes = LONG, [0.5], True
    newer = LONG.replace(b"3:2", b"3:7")
    monkeypatch.setattr(
        download,
        "say",
        lambda line: "again" in line and mirror.files.update({"/binary/toy.xz": newer}),
    )
    assert Path(cli("data", "fetch", "toy").out.strip()).read_bytes() == newer


def test_a_download_fails_if_the_server_stays_busy(cli, mirror, toy):
    mirror.files["/binary/toy.xz"], mirror.troubles = TEXT, [503] * 99
    assert "toy.xz: HTTP 503" in cli("data", "fetch", "toy", status=2).err
    assert len(mirror.requests) == 5


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o002, 0o664)])
def test_a_fetched_file_has_the_users_usual_permissions(cli, mirror, toy, umask, mode):
    mirror.files["/pinned"], usual = TEXT, os.umask(umask)
    try:
        path = Path(cli("data", "fetch", "pinned").out.strip())
    finally:
        os.umask(usual)
    assert path.stat().st_mode & 0o777 == mode


def old_root():
    """Create a root certificate that has no Subject Key Identifier.

    The result is the certificate's path and a function that issues a server certificate for a host.
    """
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Old root")])
    key = ec.generate_private_key(ec.SECP256R1())

    def signed(subject, extension):
        builder = x509.CertificateBuilder(
            name, subject, key.public_key(), 1, datetime(2020, 1, 1), datetime(2099, 1, 1)
        )
        return builder.add_extension(extension, True).sign(key, SHA256()).public_bytes(Encoding.PEM)

    def issue(host):
        names = x509.SubjectAlternativeName([x509.IPAddress(ip_address(host))])
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        return write("server.pem", secret + signed(x509.Name([]), names))

    return write("root.pem", signed(name, x509.BasicConstraints(True, None))), issue


@pytest.fixture
def as_on_python_313(monkeypatch):
    """Make urllib3 verify certificates strictly, as it does from Python 3.13."""

    def strict(*arguments, usual=ssl_.create_urllib3_context, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr("urllib3.util.ssl_.create_urllib3_context", strict)
    monkeypatch.setattr("urllib3.connection.create_urllib3_context", strict)


@pytest.mark.parametrize(
    ("trusted", "host", "accepted"),
    [(True, "127.0.0.1", True), (False, "127.0.0.1", False), (True, "127.0.0.2", False)],
)
def test_an_old_root_is_accepted_but_the_chain_and_the_host_are_checked(
    cli, toy, monkeypatch, as_on_python_313, trusted, host, accepted
):
    (root, issue), context = old_root(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(issue(host))
    trustme.CA().cert_pem.write_to_path("other.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(root) if trusted else "other.pem")
    server = Mirror()
    server.socket, server.files["/binary/pinned"] = context.wrap_socket(server.socket, True), TEXT
    monkeypatch.setenv("PROXBENCH_MIRROR", address := server.address.replace("http", "https"))
    with server:
        error = cli("data", "fetch", "pinned", status=0 if accepted else 2).err
        if accepted:  # confirm that strict verification would reject this root
            with pytest.raises(urllib3.exceptions.SSLError, match="Key Identifier"):
                urllib3.PoolManager(ca_certs=str(root), retries=False).request("GET", address)
    if not accepted:
        assert f"{address}/binary/pinned: the server's certificate was rejected" in error
        assert ("put it in" in error, server.requests) == (True, [])


@pytest.mark.parametrize(
    "version",
    [None, *(pytest.param(f"2.32.{patch}", marks=pytest.mark.slow) for patch in (2, 3, 4, 5))],
)
def test_https_works_without_a_ca_bundle_variable(version, tmp_path):
    """Check that certifi's bundle is trusted, using a copy that holds the test server's root."""
    (root, issue), context = old_root(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(issue("127.0.0.1"))
    shutil.copytree(Path(certifi.__file__).parent, "packages/certifi")
    write("packages/certifi/cacert.pem", root.read_bytes())
    if version:
        install = ["pip", "install", "--no-deps", "--target", "packages", f"requests=={version}"]
        subprocess.run([sys.executable, "-m", *install], check=True, capture_output=True)
    server = Mirror()
    server.socket = context.wrap_socket(server.socket, True)
    server.files["/binary/heart_scale"] = b"1 1:1 13:1\n-1 2:1\n" * 135
    code = "import sys, requests; from proxbench.data.transfer import transfer\n"
    code += "transfer(sys.argv[1], open('got', 'wb'), print, print); print(requests.__version__)"
    variables = {key: value for key, value in os.environ.items() if "CA_BUNDLE" not in key}
    address = server.address.replace("http", "https") + "/binary/heart_scale"
    with server:
        done = subprocess.run(
            [sys.executable, "-c", code, address],
            env=variables | {"PYTHONPATH": str(tmp_path / "packages")},
            capture_output=True,
            text=True,
        )
    assert (done.returncode, done.stdout.strip().endswith(version or "")) == (0, True), done.stderr
    assert Path("got").read_bytes() == server.files["/binary/heart_scale"]


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_fails_is_named_without_its_password(cli, toy, monkeypatch, scheme):
    monkeypatch.setenv("PROXBENCH_MIRROR", f"{scheme}://127.0.0.1:9")
    monkeypatch.setenv(f"{scheme}_proxy", "http://me:secret@127.0.0.1:9")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    error = cli("data", "fetch", "pinned", status=2).err
    assert ("the proxy 127.0.0.1:9 failed" in error, "secret" in error) == (True, False)
