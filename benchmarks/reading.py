"""Time and memory to open large logger files, each in a fresh process.

Run: python benchmarks/reading.py [--rows 1000000] [--ten-times]

Each file is opened by ``mariotte inspect --json``, start-up and the search for releases included.
The peer is pandas reading the same file and parsing its times, told the layout and time format.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

WIDE = ",".join(f"Other {n} (mV)" for n in range(15))
# name: header, row, time format, how pandas is told to read it
LAYOUTS = {
    "plain CSV": ("time,SpCond (uS/cm),Temp (C)", "{t},{v:.1f},12.5", "%Y-%m-%d %H:%M:%S", {}),
    "HOBO CSV": (
        '"Plot Title: Creek"\n"#","Date Time, GMT-06:00","Low Range, μS/cm","Temp, °C"',
        "{n},{t},{v:.1f},12.50",
        "%m/%d/%y %I:%M:%S %p",
        {"skiprows": 1},
    ),
    "quoted, 18 columns": (
        f"time,SpCond (uS/cm),Temp (C),{WIDE}",
        '"{t}",{v:.1f},12.5' + ",101.2" * 15,
        "%Y-%m-%d %H:%M:%S",
        {},
    ),
    "decimal commas": (
        "Datum/Zeit (time);Leitfähigkeit 25 (µS/cm);Temperatur (°C)",
        "{t};{whole},{tenth};12,5",
        "%d.%m.%Y %H:%M:%S",
        {"sep": ";", "decimal": ","},
    ),
}
PEER = """
import json, sys, pandas
table = pandas.read_csv(sys.argv[1], **json.loads(sys.argv[3]))
pandas.to_datetime(table.filter(regex="(?i)time").iloc[:, 0], format=sys.argv[2])
"""
# The child reports on itself, since no portable call gives the peak memory of another process.
MEASURED = """
import atexit, sys, time, psutil
def report():
    try:
        status = open("/proc/self/status").read()
        peak = int(status.split("VmHWM:")[1].split()[0]) * 1024
    except OSError:
        peak = getattr(psutil.Process().memory_info(), "peak_wset", None)
        peak = peak or __import__("resource").getrusage(0).ru_maxrss
    print(time.process_time(), peak, file=sys.stderr)
atexit.register(report)
"""
OURS = "from mariotte.cli.main import main; main()"


def write(path, layout, rows):
    """One reading a second: noise, a daily cycle, and a slug on the first day."""
    header, row, stamp, _ = LAYOUTS[layout]
    date_format, clock_format = stamp.split(" ", 1)
    clocks = [time.strftime(clock_format, time.gmtime(second)) for second in range(86400)]
    random = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        print(header, file=file)
        for first in range(0, rows, 86400):
            numbers = np.arange(first, min(first + 86400, rows))
            values = 300 + 5 * np.sin(numbers / 13751) + random.normal(0, 0.3, len(numbers))
            values += 200 * np.exp(-(((numbers - 40000) / 300) ** 2))
            date = time.strftime(date_format, time.gmtime(1715558400 + first))
            file.writelines(
                row.format(n=n, t=f"{date} {clock}", v=v, whole=int(v), tenth=int(v * 10) % 10)
                + "\n"
                for n, clock, v in zip(numbers.tolist(), clocks, values.tolist(), strict=False)
            )


def measure(code, *arguments):
    began = time.perf_counter()
    command = [sys.executable, "-c", MEASURED + code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    cpu_s, peak = map(float, done.stderr.split()[-2:])
    return time.perf_counter() - began, cpu_s, peak / 1e6, done.stdout


def run(folder, layout, rows, peer=True):
    path = folder / "logger.csv"
    write(path, layout, rows)
    wall_s, cpu_s, peak_mb, output = measure(OURS, "inspect", path, "--json")
    found = json.loads(output)
    assert found["stations"][0]["readings"] == rows
    assert len(found["releases"]) == 1
    line = f"{layout:20}{rows:>12,}{path.stat().st_size / 1e6:9.0f}"
    line += f"{wall_s:9.2f}{cpu_s:8.2f}{peak_mb:10.0f}"
    if peer:
        _, peer_s, peer_mb, _ = measure(
            PEER, path, LAYOUTS[layout][2], json.dumps(LAYOUTS[layout][3])
        )
        line += f"{cpu_s / peer_s:14.2f}{peak_mb / peer_mb:17.2f}"
    print(line, flush=True)
    return cpu_s, peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--ten-times", action="store_true", help="also ten times as many rows")
    options = parser.parse_args()
    print(f"{psutil.cpu_count()} cores, load {psutil.getloadavg()[0]:.1f}")
    print(f"{'':20}{'rows':>12}  file MB   wall s   CPU s   peak MB  CPU / pandas  memory / pandas")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        costs = {options.rows // 10: run(folder, "plain CSV", options.rows // 10)}
        costs[options.rows] = run(folder, "plain CSV", options.rows)
        for layout in list(LAYOUTS)[1:]:
            run(folder, layout, options.rows)
        if options.ten_times:
            costs[options.rows * 10] = run(folder, "plain CSV", options.rows * 10, peer=False)
    for fewer, more in zip(costs, list(costs)[1:], strict=False):
        cpu, memory = np.divide(costs[more], costs[fewer])
        print(f"{fewer:,} to {more:,} rows: {cpu:.1f} times the CPU, {memory:.1f} times the memory")


if __name__ == "__main__":
    main()
