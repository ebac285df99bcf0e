"""Small reports in each format, and the way the tests read them."""

import io
import json
from xml.sax.saxutils import escape

from findings import scanners

SECRET = "hunter2-Zq81xv"


def encode(report):
    if isinstance(report, bytes):
        return report
    return (report if isinstance(report, str) else json.dumps(report, indent=1)).encode()


def read(report, **arguments):
    return scanners.read(io.BytesIO(encode(report)), **arguments)


def only(report, **arguments):
    [record] = read(report, **arguments).records
    return record


def identities(report):
    return [record.identity for record in read(report).records]


def lines(*documents):
    return "".join(json.dumps(document) + "\n" for document in documents)


def sarif_result(line=10, path="app/db.py", snippet=None, **fields):
    region = {"startLine": line} | ({"snippet": {"text": snippet}} if snippet else {})
    return {
        "ruleId": "sql-injection",
        "message": {"text": f"Query built from input at line {line}."},
        "locations": [{"physicalLocation": {"artifactLocation": {"uri": path}, "region": region}}],
    } | fields


def sarif(*results, tool="Linter", rules=(), **run):
    driver = {"name": tool, "rules": list(rules)}
    return {"version": "2.1.0", "runs": [{"tool": {"driver": driver}, "results": list(results)} | run]}


def trivy_flaw(**fields):
    return {
        "VulnerabilityID": "CVE-2030-1111",
        "PkgName": "libzip",
        "InstalledVersion": "1.2.3-r0",
        "FixedVersion": "1.2.5-r0",
        "Status": "fixed",
        "Severity": "HIGH",
        "SeveritySource": "nvd",
        "CweIDs": ["CWE-787"],
        "CVSS": {"redhat": {"V3Score": 5.5}, "nvd": {"V2Score": 6.8, "V3Score": 8.1}},
        "PrimaryURL": "https://example.com/cve-2030-1111",
    } | fields


def trivy(*flaws, image="registry.example.com:5000/shop:1.0", system="alpine 3.19.1", **result):
    return {
        "SchemaVersion": 2,
        "CreatedAt": "2025-03-01T02:00:00.123456789+01:00",
        "ArtifactName": image,
        "ArtifactType": "container_image",
        "Results": [{"Target": f"{image} ({system})", "Class": "os-pkgs", "Vulnerabilities": list(flaws)} | result],
    }


def grype_match(version="2.14.1", folder="/app/lib", **flaw):
    return {
        "vulnerability": {"id": "GHSA-aaaa-bbbb-cccc", "severity": "Critical"}
        | {"fix": {"state": "fixed", "versions": ["2.17.0"]}}
        | flaw,
        "relatedVulnerabilities": [
            {
                "id": "CVE-2030-2222",
                "description": "Lookups run code.",
                "cvss": [
                    {"version": "2.0", "metrics": {"baseScore": 9.3}},
                    {"version": "3.1", "metrics": {"baseScore": 10}},
                ],
            }
        ],
        "artifact": {
            "name": "logger",
            "version": version,
            "type": "java-archive",
            "locations": [{"path": f"{folder}/logger-{version}.jar"}],
        },
    }


def grype(*matches, image="shop:1.0", **fields):
    return {
        "matches": list(matches),
        "source": {"type": "image", "target": {"userInput": image}},
        "descriptor": {"name": "grype", "timestamp": "2025-03-01T01:00:00Z"},
    } | fields


def prowler(resource="arn:aws:s3:::logs", **fields):
    return {
        "metadata": {"event_code": "s3_bucket_public", "product": {"name": "Prowler"}},
        "severity": "High",
        "status": "New",
        "status_code": "FAIL",
        "status_detail": "The bucket is public.",
        "finding_info": {"uid": "prowler-aws-s3_bucket_public-logs", "title": "Buckets are private"},
        "resources": [{"uid": resource, "region": "eu-west-1", "type": "AwsS3Bucket"}],
        "cloud": {"account": {"uid": "111122223333"}},
        "time": 1740790800,
    } | fields


def asff(**fields):
    return {
        "Id": "finding/1",
        "ProductArn": "arn:aws:securityhub:eu-west-1::product/aws/securityhub",
        "GeneratorId": "security-control/S3.8",
        "AwsAccountId": "111122223333",
        "Title": "Buckets should block public access",
        "Severity": {"Label": "HIGH"},
        "UpdatedAt": "2025-03-01T01:00:00Z",
        "Resources": [{"Type": "AwsS3Bucket", "Id": "arn:aws:s3:::logs"}],
    } | fields


def nuclei(**fields):
    return {
        "template-id": "open-metrics",
        "info": {"name": "Open metrics", "severity": "low", "tags": ["exposure"]},
        "type": "http",
        "host": "https://shop.example.com",
        "matched-at": "https://shop.example.com/metrics",
        "timestamp": "2025-03-01T01:00:00Z",
    } | fields


def nessus_item(severity=3, port=443, name="Old TLS", output="TLS 1.0 is on.", more=""):
    return (
        f'<ReportItem port="{port}" protocol="tcp" svc_name="www" severity="{severity}" pluginID="1001" '
        f'pluginName="{name}">\n<plugin_output>{escape(output)}</plugin_output>\n{more}</ReportItem>\n'
    )


def nessus_host(*items, name="web-1", **tags):
    properties = "".join(f'<tag name="{tag}">{value}</tag>' for tag, value in tags.items())
    return f'<ReportHost name="{name}"><HostProperties>{properties}</HostProperties>\n{"".join(items)}</ReportHost>'


def nessus(*hosts, policy=""):
    return (
        f'<?xml version="1.0" ?>\n<NessusClientData_v2><Policy>{policy}</Policy>\n'
        f'<Report xmlns:cm="http://www.nessus.org/cm">{"".join(hosts)}</Report></NessusClientData_v2>'
    )


TABLE = 'Title,Severity,Host,CVSS,Description\nCafé portal is open,High,web-1,7.5,"Two\nlines"\nOld TLS,low,web-2,,x\n'
RULE = {"id": "sql-injection", "shortDescription": {"text": "SQL injection"}, "properties": {"tags": ["CWE-89"]}}
CHECK = {"ID": "DS002", "Title": "Runs as root", "Severity": "LOW", "CauseMetadata": {"StartLine": 3}}
INVOCATION = {"executionSuccessful": True, "toolExecutionNotifications": [{"level": "note", "message": {"text": "a"}}]}

TWO_FINDINGS = {
    "asff": {"Findings": [asff(), asff(Id="2", Vulnerabilities=[{"Id": "V", "VulnerablePackages": [{"Name": "a"}]}])]},
    "csv": TABLE,
    "grype": grype(grype_match(), grype_match(folder="/opt")),
    "native": {
        "tool": "Pentest",
        "findings": [
            {"title": "Café portal is open", "severity": "high", "cwe": 306, "evidence": {"seen": [1, "a"]}},
            {"id": "b", "title": "Old TLS", "severity": "low", "location": "a.py:3", "url": "https://example.com"},
        ],
    },
    "nessus": nessus(nessus_host(nessus_item(), nessus_item(port=8443), HOST_START_TIMESTAMP=1740790800)),
    "nuclei": [nuclei(), nuclei(**{"matcher-name": "go"})],
    "prowler": [prowler(), prowler("arn:aws:s3:::backups")],
    "sarif": sarif(sarif_result(), sarif_result(20, snippet="run(q)"), rules=[RULE], invocations=[INVOCATION]),
    "trivy": trivy(trivy_flaw(), Misconfigurations=[CHECK]),
}
