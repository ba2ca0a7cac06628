"""The report, as JSON for programs, JUnit XML for CI systems and one HTML page for people."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Final
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import jinja2
import msgspec

from emerald_clients.certify.records import Report, Step
from emerald_clients.certify.transcript import Field, Packet
from emerald_clients.scenario.junit import xml_text

FILES: Final = ("report.html", "report.json", "junit.xml")

_FRAMING: Final = (8, 9, 10, 49, 52, 56)  # FIX tags that only the raw message shows


def write_report(report: Report, folder: Path) -> None:
    contents = (
        as_html(report).encode(),
        msgspec.json.format(msgspec.json.encode(report)) + b"\n",
        as_junit(report),
    )
    for name, content in zip(FILES, contents, strict=True):
        (folder / name).write_bytes(content)


def as_html(report: Report) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"time": _time, "telling": _telling}
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return xml_text(environment.from_string(template).render(report=report))


def as_junit(report: Report) -> bytes:
    """A case fails only if it fails the run, so that a CI system agrees with the exit status."""
    failures = [test for test in report.tests if test.verdict != "passed" and report.counts(test)]
    counts = {
        "tests": str(len(report.tests)),
        "failures": str(len(failures)),
        "skipped": str(sum(test.verdict != "passed" for test in report.tests) - len(failures)),
        "time": f"{report.seconds:.3f}",
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=f"{report.firm} {report.profile}")
    SubElement(SubElement(suite, "properties"), "property", name="notice", value=report.notice)
    for test in report.tests:
        case = SubElement(
            suite, "testcase", classname=report.profile, name=test.name, time=f"{test.seconds:.3f}"
        )
        if test in failures:
            SubElement(case, "failure", message=xml_text(test.detail))
        elif test.verdict != "passed":
            cause = "optional, and failed: " * (test.verdict == "failed") + test.detail
            SubElement(case, "skipped", message=xml_text(cause))
        lines = [f"{test.title} ({test.rule})", *map(_line, test.steps)]
        SubElement(case, "system-out").text = xml_text("\n".join(lines))
    indent(root)
    xml: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


def _line(step: Step) -> str:
    if (packet := step.message) is None:
        return f"{step.kind}: {step.text}"
    fields = " ".join(f"{field.name}={field.value}" for field in _telling(packet))
    return f"{'firm' if packet.is_firms else 'exchange'} on {packet.port}: {packet.name} {fields}"


def _telling(packet: Packet) -> list[Field]:
    return [field for field in packet.fields if field.tag not in _FRAMING]


def _time(time_ns: int) -> str:
    seconds, nanos = divmod(time_ns, 1_000_000_000)
    return f"{datetime.fromtimestamp(seconds, UTC):%H:%M:%S}.{nanos // 1000:06d}"
