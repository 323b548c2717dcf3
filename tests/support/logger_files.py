"""One made-up slug, written out the way each maker's program lays out its exports."""

import math
from datetime import datetime, timedelta

START = datetime(2024, 6, 29, 11, 50)
INTERVAL_S = 30
COUNT = 40
TIMES = [START + timedelta(seconds=INTERVAL_S * row) for row in range(COUNT)]
VALUES = [round(850 + 400 * math.exp(-(((row - 18) / 4) ** 2)), 1) for row in range(COUNT)]
WATER_C = 12.5
WATER_F = 54.5


def lines(template, end="\r\n"):
    """One line to a reading, from a template with t, us, ms, raw and n in it."""
    return "".join(
        template.format(t=t, us=us, ms=f"{us / 1000:.4f}", raw=round(us * 0.75, 1), n=n) + end
        for n, (t, us) in enumerate(zip(TIMES, VALUES, strict=True), 1)
    )


def _hydrolab():
    head = (
        "\x0c\r\nLog File Name : CREEK\r\nSetup Date (MMDDYY) : 062824\r\n"
        "Setup Time (HHMMSS) : 081500\r\nInterval (HHMMSS) : 000030\r\nWarmup : Enable\r\n\r\n"
        "  Time    Temp      pH  SpCond      DO    Batt\r\n"
        "HHMMSS   deg C   units   mS/cm   % Sat   volts\r\n\r\nDate (MMDDYY) : 062924\r\n"
    )
    rows = lines("{t:%H%M%S}   12.50   ####   {ms}*    98.1    11.9 &").splitlines(keepends=True)
    rows[3] = rows[3].replace("####", "    ")
    rows.insert(9, "Power loss from 062924 115410 to 062924 115420\r\n")
    return (head + "".join(rows) + "\r\nRecovery finished at 062924 130000\r\n").encode()


def _kor_in_two_parts():
    first = lines("{t:%m/%d/%Y},{t:%H:%M:%S},0.0,Creek,{raw},{us},12.5").splitlines(True)
    second = lines("{t:%m/%d/%Y},{t:%H:%M:%S},0.0,Creek,12.5,7.1,{us},{raw}").splitlines(True)
    stamp = "Date (MM/DD/YYYY),Time (HH:mm:ss),Time (Fract. Sec),Site Name"
    summary = "\r\n,,,MEAN VALUE:,700.2,920.4,12.5\r\n,,,SENSOR SERIAL NUMBER:,1A2,1A2,1A2\r\n"
    return (
        f"sep=,\r\nKor MEASUREMENT DATA FILE EXPORT\r\n{summary}"
        f"{stamp},Cond µS/cm,SpCond µS/cm,Temp °C\r\n{''.join(first[:25])}{summary}"
        f"{stamp},Temp °C,pH,SpCond µS/cm,Cond µS/cm\r\n{''.join(second[25:])}"
    ).encode("utf-16")


def _wtw():
    rows = [
        f"Multi 3630 IDS; 1234;1;{t:%d.%m.%Y %H:%M:%S};"
        + (f"{us:.1f};µS/cm" if us < 1000 else f"{us / 1000:.4f};mS/cm").replace(".", ",")
        + ";Cond;12,5;°C;Temp;AR;;C = 0,475 1/cm   Tref25   nLF;TetraCon 925; 77\r\n"
        + f"Multi 3630 IDS; 1234;1;{t:%d.%m.%Y %H:%M:%S};7,012;;pH;12,9;°C;Temp;;;;SenTix; 78\r\n"
        for t, us in zip(TIMES, VALUES, strict=True)
    ]
    head = (
        "Device;Device serial;ID;Date/Time;Value;Unit;Mode;Value2;Unit2;Mode2;Measurement;"
        "Calibration;Additional;Sensor;Sensor serial\r\n"
    )
    return (head + "".join(rows)).encode("cp1252")


_SERIAL = "(LGR S/N: 1001, SEN S/N: 1001)"
_VUSITU = (
    "Date Time",
    "Actual Conductivity (µS/cm) (700001)",
    "Specific Conductivity (µS/cm) (700001)",
    "Temperature (°C) (700002)",
    "Barometric Pressure (mbar) (700002)",
)

# name: (bytes, part of the format's name, whether the values are compensated)
EXPORTS = {
    "hobo-csv": (
        (
            f'"Plot Title: Creek"\r\n"#","Date Time, GMT-06:00","Low Range, μS/cm {_SERIAL}",'
            f'"Full Range, μS/cm {_SERIAL}","Temp, °F {_SERIAL}","Stopped (LGR S/N: 1001)"\r\n'
            + lines("{n},{t:%m/%d/%y %I:%M:%S %p},999.9,{us},54.5,")
            + "41,06/29/24 12:09:41 PM,,,,Logged\r\n"
        ).encode("utf-8-sig"),
        "HOBO",
        False,
    ),
    "hobo-tabs": (
        (
            "Plot Title: Creek\r\n#\tDate\tTime, GMT+02:00\tFull Range, μS/cm\tTemp, °C\r\n"
            + lines("{n}\t{t:%Y-%m-%d}\t{t:%H:%M:%S}.0\t{us:,}\t12.5")
        ).encode(),
        "HOBO",
        False,
    ),
    "hobo-assistant": (
        (
            f'"#","Date Time, GMT-06:00","Full Range, μS/cm {_SERIAL}","Temp, °C {_SERIAL}",'
            '"Specific Conductance, μS/cm (LGR S/N: 1001)","Salinity, ppt (LGR S/N: 1001)"\r\n'
            + lines("{n},{t:%d/%m/%Y %Hh%Mmin%Ss},{raw},12.5,{us},0.4")
        ).encode("utf-8-sig"),
        "HOBO",
        True,
    ),
    "ysi-prodss": (
        (
            "Date,Time,Site,Unit ID,User ID,°F-19A1,mmHg-19B2,SPC-uS/cm-19A1,C-uS/cm-19A1,"
            "nLFC-uS/cm-19A1,SAL-ppt-19A1\r\n"
            + lines("{t:%m/%d/%Y},{t:%I:%M:%S %p},Creek,,,54.5,750.1,{us},{raw},1.5,0.4")
        ).encode("cp1252"),
        "YSI",
        True,
    ),
    "ysi-kor-in-two-parts": (_kor_in_two_parts(), "YSI", True),
    "ysi-ecowatch": (
        (
            "=====================================\r\n"
            "      Date     Time   Temp  SpCond    Cond\r\n"
            "     m/d/y hh:mm:ss      C   mS/cm   mS/cm\r\n"
            "-------------------------------------\r\n"
            + lines("{t:%m/%d/%Y} {t:%H:%M:%S}  12.50  {ms}   0.600")
        ).encode(),
        "text",
        True,
    ),
    "toa5": (
        (
            '"TOA5","Creek","CR300","1","CR300.Std.10","CPU:salt.CR300","2","Fast"\r\n'
            '"TIMESTAMP","RECORD","PTemp_C","Cond_Avg","Ct_Avg","Temp_C_Avg"\r\n'
            '"TS","RN","Deg C","mS/cm","mS/cm","Deg C"\r\n"","","Smp","Avg","Avg","Avg"\r\n'
            + lines('"{t}",{n},31.2,0.6,{ms},12.5')
            + '"2024-06-29 12:10:00",41,31.2,"NAN","NAN","NAN"\r\n'
        ).encode(),
        "TOA5",
        True,
    ),
    "toa5-statistics": (
        (
            '"TOA5","Creek","CR1000","1","CR1000.Std.32","CPU:salt.CR1","2","Fast"\r\n'
            '"TIMESTAMP","RECORD","Cond","C25mScm","Cond_Max","Cond_TMx","Temp_C"\r\n'
            '"TS","RN","mS/cm","","mS/cm","","Deg C"\r\n"","","Smp","Smp","Max","TMx","Smp"\r\n'
            + lines('"{t}",{n},0.6,{ms},0.7,"{t}",12.5')
        ).encode(),
        "TOA5",
        True,
    ),
    "solinst-old-csv": (
        (
            "Serial Number\r\n1000001\r\nProject ID\r\nSalt\r\nTemperature\r\nUnit\r\nDeg C\r\n"
            "Conductivity\r\nUnit\r\nmS/cm\r\n,Date,Time,Temperature,Conductivity\r\n"
            + lines("{n},{t:%Y/%m/%d},{t:%H:%M:%S},12.500,{ms}")
        ).encode(),
        "Solinst",
        False,
    ),
    "solinst-csv": (
        (
            "Serial_number:\r\n1000001\r\nProject ID:\r\n\r\nLocation:\r\nCreek\r\nLEVEL\r\n"
            "UNIT: m\r\nOffset: 0.000000 m\r\nTEMPERATURE\r\nUNIT: °C\r\nCONDUCTIVITY\r\n"
            "UNIT: mS/cm\r\nDate,Time,ms,LEVEL,TEMPERATURE,CONDUCTIVITY\r\n"
            + lines("{t:%m/%d/%Y},{t:%I:%M:%S %p},0,9.871,12.500,{ms}").lower()
        ).encode("cp1252"),
        "Solinst",
        False,
    ),
    "solinst-lev": (
        (
            "Data file for DataLogger.\r\n==========\r\nDATE       : 06/30/24\r\n"
            "[Logger settings]\r\n  Location                =Creek\r\n"
            "[Channel 1]\r\n  Identification          =LEVEL\r\n  Reference   =0.000    m\r\n"
            "[Channel 2]\r\n  Identification  =TEMPERATURE\r\n  Reference   =-20.00   Deg C\r\n"
            "[Channel 3]\r\n  Identification  =1: Conductivity\r\n  Reference =0.00   mS/cm\r\n"
            "[Channel 1 from data header]\r\n  Identification =LEVEL\r\n[Data]\r\n40\r\n"
            + lines("{t:%Y/%m/%d %H:%M:%S}.0      0.871     12.50    {ms}")
            + "END OF DATA FILE OF DATALOGGER FOR WINDOWS\r\n"
        ).encode("cp1252"),
        "Solinst",
        False,
    ),
    "solinst-xle": (
        (
            '<?xml version="1.0" encoding="UTF-8"?>\n<Body_xle>\n<Ch1_data_header>'
            "<Identification>TEMPERATURE</Identification><Unit>°C</Unit></Ch1_data_header>\n"
            "<Ch2_data_header><Identification>CONDUCTIVITY</Identification><Unit>µS/cm</Unit>"
            "</Ch2_data_header>\n<Data>\n"
            + lines(
                '<Log id="{n}"><Date>{t:%Y/%m/%d}</Date><Time>{t:%H:%M:%S}</Time><ms>0</ms>'
                "<ch1>12.5</ch1><ch2>{us}</ch2></Log>"
            )
            + "</Data></Body_xle>"
        ).encode("cp1252"),
        "Solinst",
        False,
    ),
    "vusitu-csv": (
        (
            '"Location Properties"\n"Location Name = Creek"\n\n"Instrument Properties"\n'
            '"Device Model = Aqua TROLL 600"\n\n"Log Notes"\n"2024-06-29 11:49:00","Started"\n\n'
            + ",".join(f'"{name}"' for name in _VUSITU)
            + "\n"
            + lines('"{t}","{raw}","{us}","12.5","990.1"', "\n")
        ).encode("utf-8-sig"),
        "In-Situ",
        True,
    ),
    "vusitu-html": (
        (
            "<html><head><style>td {color: red}</style></head><body><table id='isi-report'>"
            "<tr class='sectionMember'><td><span>Device Model</span> = <span>Aqua TROLL 600</span>"
            "</td></tr><tr><td></td></tr><tr class='dataHeader'>"
            + "".join(f"<td>{name.replace('µ', '&micro;')}</td>" for name in _VUSITU)
            + "</tr>"
            + lines("<tr><td>{t}</td><td>{raw}</td><td>{us}</td><td>12.5</td><td>990.1</td></tr>")
            + "<tr><td>Log Notes</td></tr><tr><td>2024-06-29 12:10:00 Stopped</td></tr></table>"
        ).encode(),
        "In-Situ",
        True,
    ),
    "hydrolab-capture": (_hydrolab(), "Hydrolab", True),
    "hydrolab-csv": (
        (
            'MiniSonde 4a 40001\r\n"Log File Name : CREEK"\r\n"Setup Date (MMDDYY) : 062824"\r\n'
            '"Date","Time","","Temp","","SpCond",""\r\n'
            '"MMDDYY","HHMMSS","","°C","","µS/cm",""\r\n\r\n'
            + lines('{t:%m%d%y},{t:%H%M%S},"",12.50,"",{us},"*"')
        ).encode("cp437"),
        "Hydrolab",
        True,
    ),
    "wtw": (_wtw(), "WTW", True),
    "wtw-printout": (
        lines(
            "Multi 3630 IDS\r\nSer. no. 1234\r\n{t:%d.%m.%Y %H:%M:%S}\r\nID number 1\r\n"
            "{ms} mS/cm 12.5 °C AR\r\nC = 0.475 1/cm, Tref25, nLF\r\n____________________"
        ).encode("cp1252"),
        "WTW",
        True,
    ),
    "hanna-csv": (
        (
            "Date;Time;Temp.[°C];pH ;EC[mS/cm];EC Abs.[mS/cm];RES[Ohm-cm];Remarks\r\n"
            + lines("{t:%d/%m/%Y};{t:%H:%M:%S};12.50;7.1;{ms};0.600;1100;").replace(".", ",")
        ).encode("cp1252"),
        "Hanna",
        True,
    ),
    "plain": (
        ("time,SpCond (uS/cm),Temp (C)\n" + lines("{t},{us},12.5", "\n")).encode(),
        "delimited text",
        True,
    ),
}
