"""Results as JUnit XML, which CI systems read."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from emerald_clients.scenario.runner import Result


def junit_xml(results: Sequence[Result]) -> bytes:
    errors = sum(result.is_mistake for result in results)
    counts = {
        "tests": str(len(results)),
        "failures": str(sum(not result.passed for result in results) - errors),
        "errors": str(errors),
        "time": f"{sum(result.seconds for result in results):.3f}",
    }
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name="scenarios")
    for result in results:
        path = PurePath(xml_text(result.scenario.path))
        names = {"classname": path.parent.name or "scenarios", "name": path.stem, "file": str(path)}
        case = SubElement(suite, "testcase", names, time=f"{result.seconds:.3f}")
        if not result.passed:
            message = xml_text(" ".join(result.problems[0].text.split()))
            fault = SubElement(case, "error" if result.is_mistake else "failure", message=message)
            fault.text = xml_text(result.report())
    indent(root)
    xml: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return xml + b"\n"


def xml_text(text: str) -> str:
    """XML 1.0 has no way to write most control characters."""
    return re.sub("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
