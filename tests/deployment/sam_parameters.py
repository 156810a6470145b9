"""Takes the documented ways of giving parameters through SAM's own parser, then the template's patterns.

Run it with the Python that SAM is installed in.
"""

import contextlib
import re
import tempfile
from pathlib import Path

import click
from samcli.cli.context import Context
from samcli.cli.main import cli
from samcli.yamlhelper import yaml_parse
from support import SAMPLES, expect

ROOT = Path(__file__).parents[2]
PARAMETERS = yaml_parse((ROOT / "template.yaml").read_text())["Parameters"]
SAMPLE = (SAMPLES / "samconfig.toml").read_text()
PEM = "-----BEGIN CERTIFICATE-----\nMIIBdzCCAR2gAwIBAgIU\n-----END CERTIFICATE-----\n"


def overrides(command: str, config: str, *flags: str) -> dict[str, str]:
    """The parameters that `sam COMMAND` would work with, given this samconfig.toml. Nothing is run."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("samconfig.toml").write_text(config)
        Path("template.yaml").write_text((ROOT / "template.yaml").read_text())
        sam = click.Context(cli, info_name="sam", obj=Context())
        context = cli.get_command(sam, command).make_context(command, list(flags), parent=sam)
        return dict(context.params["parameter_overrides"])


def is_allowed(name: str, value: str) -> bool:
    return re.fullmatch(PARAMETERS[name]["AllowedPattern"], value) is not None


def check_documented_file() -> None:
    for command in ("build", "deploy"):
        expect(f"sam {command} reads the sample", overrides(command, SAMPLE), {"Architecture": "x86_64"})

    example = (ROOT / "docs/deploying.md").read_text().split("```toml\n")[1].split("```")[0]
    edited = SAMPLE[: SAMPLE.index(example.splitlines()[0])] + example
    whole = {"Architecture": "arm64", "AllowedNetworks": "10.0.0.0/16, fd00::/8", "ExtraCaPem": PEM}
    for command in ("build", "deploy"):
        expect(f"sam {command} gets the documented values whole", overrides(command, edited), whole)
    for name in ("AllowedNetworks", "ExtraCaPem"):
        expect(f"the documented {name} is allowed", is_allowed(name, whole[name]), True)


def check_upgrade_of_a_guided_stack() -> None:
    answers = 'parameter_overrides = "Architecture=\\"arm64\\" ExtraCaPem=\\"\\""\n'
    layout = 'version = 0.1\n[default.deploy.parameters]\nstack_name = "a"\n{}[default.global.parameters]\n{}'
    expect("sam build does not see guided answers", overrides("build", layout.format(answers, "")), {})
    for command in ("build", "deploy"):
        moved = overrides(command, layout.format("", answers))
        expect(f"sam {command} sees them once they are moved", moved["Architecture"], "arm64")


def check_documented_inbox() -> None:
    example = (ROOT / "docs/sources.md").read_text().split("```toml\n")[1].split("```")[0]
    given = overrides("deploy", SAMPLE[: SAMPLE.index(example.splitlines()[0])] + example)
    expect("sam deploy gets the documented pattern whole", given["EventPattern"], '{"source": ["aws.cognito-idp"]}')
    for name in ("EventPattern", "InboxTopicArn"):
        expect(f"the documented {name} is allowed", is_allowed(name, given[name]), True)
    expect("a pattern that was cut is refused", is_allowed("EventPattern", '{"source":'), False)


def check_cut_values() -> None:
    for name, value in [("ExtraCaPem", PEM), ("AllowedNetworks", "10.0.0.0/16, fd00::/8")]:
        cut = overrides("deploy", SAMPLE, "--parameter-overrides", f"{name}={value}")[name]
        expect(f"SAM cuts {name} on the command line", cut, value.split(" ")[0])
        expect("and what is left is refused", is_allowed(name, cut), False)


def check_patterns() -> None:
    allowed = {
        "AllowedNetworks": ["", "none", "10.1.2.3", "0.0.0.0/0,::/0", "::1/128 , FD00:1::/32", "64:ff9b::10.0.0.0/120"],
        "ExtraCaPem": ["", PEM * 2, f"subject=CN=my-ca\n{PEM}", *(PEM.replace("\n", gap) for gap in ("", " ", "\\n"))],
        "RetentionDays": ["1", "30", "999", "3650"],
    }
    refused = {
        "AllowedNetworks": ["a, b", "10.0.0/8", "10.0.0.256", "010.0.0.1", "10.0.0.0/33", "fd00:/8", "::/129", "::1 ::2"],
        "ExtraCaPem": ["ca.pem", PEM[:-10], PEM + PEM[:40], PEM.replace("CERTIFICATE", "PRIVATE KEY")],
        "RetentionDays": ["", "0", "1.5", "3651"],
    }
    for name in allowed:
        expect(f"{name} allows what works", [value for value in allowed[name] if not is_allowed(name, value)], [])
        expect(f"{name} refuses what does not", [value for value in refused[name] if is_allowed(name, value)], [])


if __name__ == "__main__":
    check_documented_file()
    check_upgrade_of_a_guided_stack()
    check_documented_inbox()
    check_cut_values()
    check_patterns()
