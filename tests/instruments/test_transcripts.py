"""The exact commands of each dialect, to be compared with the makers' programming manuals.

A driver and its stand-in could change together and still agree, so a change must show here too.
"""

import re

import pytest

from instruments import ScopeChannel, ScopeSettings, SweepSettings
from instruments.sim._models import VNAS
from tests.instruments.scpi_bench import bench

ERROR_CHECKS = {"SYST:ERR?", "*CLS", "ALLEV?", "*ESE 0", "*ESE 1"}
POLLS = {"*ESR?", ":OPER:COND?", ":AER?", ":TRIG:STAT?", "ACQ:STATE?", "TRIG:STATE?", "VNA:ACQ:FIN?"}
SIGNING = re.compile(r'SENS1:CORR:STAT\?|^DISP:WIND1:TITL:DATA "labctl_owner [0-9a-f]{8}"$')

ROHDE = """
    *IDN? | MMEM:STOR:STAT 1,'labctl_found.{0}' | OUTP1 OFF | MMEM:STOR:STAT 1,'labctl_owner.{0}'
    *RST;:OUTP1 OFF;*OPC? | OUTP1 OFF | CALC:PAR:DEL:ALL | CALC1:PAR:SDEF 'labctl','S21'
    DISP:WIND1:STAT ON | DISP:WIND1:TRAC1:FEED 'labctl' | CALC1:PAR:SEL 'labctl'
    INIT1:CONT OFF | SENS1:SWE:COUN 1 | SENS1:AVER OFF | FORM REAL,32 | FORM:BORD SWAP | SYST:DISP:UPD ON
    OUTP1 OFF | SENS1:SWE:TYPE CW | SOUR1:FREQ:CW 2400000000 | SOUR1:POW 0 | SENS1:SWE:POIN 20000
    SENS1:BAND 3000 | SENS1:SWE:TIME:AUTO OFF | SENS1:SWE:TIME 10 | TRIG1:SOUR IMM
    OUTP1 ON | INIT1:IMM;*OPC | CALC1:DATA? SDAT | OUTP1 OFF | OUTP1 OFF
    MMEM:LOAD:STAT 1,'labctl_owner.{0}';:OUTP1 OFF | OUTP1 OFF
"""
TEKTRONIX = """
    *IDN? | *RST | *OPC? | HEAD OFF | ACQ:STATE STOP | ACQ:MOD SAM | ACQ:STOPA SEQ | DAT:ENC RIB
    DAT:WID {width} | ACQ:MOD HIR | SEL:CH1 OFF | SEL:CH2 ON | SEL:CH3 OFF | SEL:CH4 OFF
    {vertical}
    {horizontal}
    ACQ:STATE RUN | TRIG FORC | DAT:SOU CH2 | DAT:STAR 1 | DAT:STOP {points}
    {pre}:NR_P? | {pre}:XZE? | {pre}:YOF? | {pre}:YZE? | {pre}:XIN? | {pre}:YMU? | {pre}:PT_OFF? | CURV?
"""
TEKTRONIX_VERTICAL = """
    CH2:{} 1 | CH2:COUP DC | CH2:SCA 0.5 | CH2:OFFS 0.5 | CH2:POS 0
    TRIG:A:MOD NORM | TRIG:A:EDGE:SOU CH2 | TRIG:A:EDGE:SLO RIS | TRIG:A:LEV:CH2 2.46
"""

# Without the queries of READ_BACK, which come at every step.
CAPTURES = {
    "pna": """
        *IDN? | SYST:ACT:MEAS? | MMEM:STOR 'labctl_found.csa' | OUTP OFF | MMEM:STOR 'labctl_owner.csa'
        SYST:FPR;:OUTP OFF;*OPC? | OUTP OFF | CALC1:PAR:DEF:EXT 'labctl','S21' | DISP:WIND1:STAT ON
        DISP:WIND1:TRAC1:FEED 'labctl' | CALC1:PAR:SEL 'labctl' | SENS1:SWE:MODE HOLD
        SENS1:AVER OFF | FORM REAL,32 | FORM:BORD SWAP | SENS1:SWE:POIN MAX | OUTP OFF
        SENS1:SWE:TYPE CW | SENS1:SWE:GEN ANAL
        SENS1:FREQ:CW 2400000000 | SOUR1:POW1 0 | SENS1:SWE:POIN 20000 | SENS1:BWID 3000
        SENS1:SWE:TIME:AUTO OFF | SENS1:SWE:TIME 10 | TRIG:SOUR MAN
        OUTP ON | SENS1:SWE:MODE CONT | INIT1:IMM;*OPC | CALC1:DATA? SDATA | OUTP OFF | OUTP OFF
        MMEM:LOAD 'labctl_owner.csa';:OUTP OFF | OUTP OFF
    """,
    "ena": """
        *IDN? | DISP:WIND1:TITL:DATA? | MMEM:STOR:STYP CST | MMEM:STOR "labctl_found.sta" | OUTP OFF
        MMEM:STOR "labctl_owner.sta" | SYST:PRES;:OUTP OFF;*OPC? | OUTP OFF | INIT1:CONT OFF | TRIG:SOUR BUS
        ABOR | CALC1:PAR:COUN 1 | CALC1:PAR1:DEF S21 | CALC1:PAR1:SEL | DISP:WIND1:TITL:DATA "labctl"
        SENS1:AVER OFF | FORM:DATA REAL | FORM:BORD SWAP | SENS1:SWE:POIN 20001 | OUTP OFF
        SENS1:SWE:TYPE LIN | SENS1:FREQ:SPAN 0 | SENS1:FREQ:CENT 2400000000 | SOUR1:POW 0
        SENS1:SWE:POIN 20000 | SENS1:BAND 3000 | SENS1:SWE:TIME:AUTO OFF | SENS1:SWE:TIME 10 | TRIG:SOUR BUS
        OUTP ON | ABOR | INIT1 | TRIG:SING;*OPC | CALC1:DATA:SDAT? | OUTP OFF | OUTP OFF
        MMEM:LOAD "labctl_owner.sta";:OUTP OFF | OUTP OFF
    """,
    "znb": ROHDE.format("znx"),
    "zva": ROHDE.format("zvx"),
    # A "!" stands for ";:VNA:ACQ:STOP".
    "librevna": """
        *IDN? | VNA:ACQ:STOP | DEV:MODE VNA! | VNA:SWEEP FREQUENCY! | VNA:ACQ:AVG 1! | VNA:TRAC:LIST?
        VNA:TRAC:PARAM S21 S21! | VNA:TRAC:TYPE S21 OVERWRITE! | VNA:TRAC:RESUME S21! | VNA:SWEEPTYPE LIN!
        VNA:ACQ:DWELL 0! | VNA:ACQ:STOP
        VNA:STIM:LVL -40! | VNA:FREQ:CENT 2400000000! | VNA:FREQ:ZERO! | VNA:FREQ:CENT 2400000000!
        VNA:ACQ:DWELL 0! | VNA:ACQ:POINTS 5! | VNA:ACQ:IFBW 100! | VNA:ACQ:SINGLE TRUE | VNA:TRAC:DATA? S21
        VNA:ACQ:POINTS 101! | VNA:ACQ:IFBW 5000! | VNA:ACQ:SINGLE TRUE | VNA:TRAC:DATA? S21
        VNA:ACQ:POINTS 101! | VNA:ACQ:IFBW 203! | VNA:ACQ:DWELL 0.000019! | VNA:STIM:LVL 0!
        VNA:ACQ:SINGLE TRUE | VNA:TRAC:DATA? S21 | VNA:ACQ:STOP | VNA:ACQ:STOP
    """.replace("!", ";:VNA:ACQ:STOP").replace("VNA:ACQ:SINGLE", "VNA:ACQ:STOP;:VNA:ACQ:SINGLE"),
    "infiniium": """
        *IDN? | *RST | *OPC? | :SYST:HEAD OFF | :STOP | :ACQ:MODE RTIM | :ACQ:AVER 0 | :ACQ:COMP 100
        :TRIG:MODE EDGE | :WAV:FORM WORD | :WAV:BYT MSBF | :ACQ:INT OFF
        :CHAN1:DISP 0 | :CHAN2:DISP 1 | :CHAN3:DISP 0 | :CHAN4:DISP 0
        :CHAN2:PROB 1 | :CHAN2:INP DC | :CHAN2:RANG 4 | :CHAN2:OFFS 0.5
        :TRIG:EDGE:SOUR CHAN2 | :TRIG:EDGE:SLOP POS | :TRIG:LEV CHAN2,2.46 | :TRIG:SWE AUTO
        :TIM:RANG 10 | :TIM:REF LEFT | :TIM:POS 0 | :ACQ:SRAT 1000 | :ACQ:POIN 10000
        :DIG CHAN2;*OPC? | :WAV:SOUR CHAN2 | :WAV:PRE? | :WAV:DATA?
    """,
    "infiniivision": """
        *IDN? | *RST | *OPC? | :STOP | :TIM:MODE MAIN | :ACQ:TYPE HRES | :TRIG:SWE NORM | :TRIG:EDGE:SLOP POS
        :CHAN1:DISP 0 | :CHAN2:DISP 1 | :CHAN3:DISP 0 | :CHAN4:DISP 0
        :CHAN2:PROB 1 | :CHAN2:COUP DC | :CHAN2:SCAL 0.5 | :CHAN2:OFFS 0.5
        :TRIG:EDGE:SOUR CHAN2 | :TRIG:EDGE:LEV 2.46
        :TIM:RANG 10 | :TIM:REF LEFT | :TIM:POS 1 | :SING | :TRIG:FORC
        :WAV:SOUR CHAN2 | :WAV:FORM WORD | :WAV:UNS 1 | :WAV:BYT MSBF | :WAV:POIN:MODE RAW | :WAV:POIN 10000
        :WAV:PRE? | :WAV:DATA?
    """,
    "rigol": """
        *IDN? | *RST | *OPC? | :TRIG:MODE EDGE | :TRIG:EDG:SLOP POS | :ACQ:TYPE HRES
        :CHAN1:DISP 0 | :CHAN2:DISP 1 | :CHAN3:DISP 0 | :CHAN4:DISP 0
        :CHAN2:PROB 1 | :CHAN2:COUP DC | :CHAN2:SCAL 0.5 | :CHAN2:OFFS -0.5
        :TRIG:EDG:SOUR CHAN2 | :TRIG:EDG:LEV 2.46
        :TRIG:SWE AUTO | :RUN | :TIM:MAIN:SCAL 1 | :ACQ:MDEP 12000 | :TIM:MAIN:OFFS 6
        :ACQ:SRAT? | :STOP | :SING | :TFOR
        :STOP | :WAV:SOUR CHAN2 | :WAV:MODE RAW | :WAV:FORM BYTE | :WAV:PRE?
        :WAV:STAR 1 | :WAV:STOP 12000 | :WAV:DATA?
    """,
    "tektronix": TEKTRONIX.format(
        width=1,
        vertical=TEKTRONIX_VERTICAL.format("PRO:GAIN"),
        horizontal="HOR:DIV? | HOR:SCA 1 | HOR:RECO 20000 | HOR:DEL:MOD OFF | HOR:POS 0",
        points=20000,
        pre="WFMO",
    ),
    "mso2": TEKTRONIX.format(
        width=2,
        vertical=TEKTRONIX_VERTICAL.format("PROBEF:EXTA"),
        horizontal="HOR:MODE MAN | HOR:MODE:SAMPLER 1000 | HOR:MODE:RECO 12500 | HOR:DEL:MOD OFF | HOR:POS 0",
        points=12500,
        pre="WFMO",
    ),
    "tds": TEKTRONIX.format(
        width=1,
        vertical="""CH2:PRO 1 | CH2:COUP DC | CH2:SCA 0.5 | CH2:POS -1
            TRIG:MAI:MOD NORM | TRIG:MAI:EDGE:SOU CH2 | TRIG:MAI:EDGE:SLO RIS | TRIG:MAI:LEV 2.46""",
        horizontal="HOR:SCA 1 | HOR:POS 5",
        points=2500,
        pre="WFMP",
    ),
}

SWEEP = "SENS1:SWE:POIN? | SENS1:SWE:TIME? | SENS1:SWE:TYPE? | SENS1:AVER? | FORM:BORD?"
ROHDE_SWEEP = f"""{SWEEP} | SOUR1:FREQ:CW? | SOUR1:POW? | SENS1:BAND? | FORM? | TRIG1:SOUR? | INIT1:CONT?
    CALC1:PAR:CAT? | OUTP1?"""
CHANNEL = ":CHAN2:SCAL? | :CHAN2:OFFS? | :CHAN2:COUP? | :CHAN2:PROB? | :CHAN2:DISP? | :ACQ:TYPE?"
TEK = "ACQ:MOD? | ACQ:STOPA? | DAT:ENC? | DAT:WID? | CH2:SCA? | CH2:POS? | CH2:COUP? | SEL:CH2?"
READ_BACK = {
    "pna": f"""{SWEEP} | SENS1:FREQ:CW? | SOUR1:POW1? | SENS1:BWID? | FORM? | TRIG:SOUR?
        CALC1:PAR:CAT:EXT? | OUTP? | SENS1:SWE:GEN?""",
    "ena": f"""{SWEEP} | SENS1:FREQ:CENT? | SENS1:FREQ:SPAN? | SOUR1:POW? | SENS1:BAND? | FORM:DATA?
        TRIG:SOUR? | CALC1:PAR1:DEF? | OUTP?""",
    "znb": ROHDE_SWEEP,
    "zva": ROHDE_SWEEP,
    "librevna": """VNA:FREQ:CENT? | VNA:FREQ:SPAN? | VNA:STIM:LVL? | VNA:ACQ:POINTS? | VNA:ACQ:IFBW?
        VNA:ACQ:DWELL? | VNA:ACQ:AVG? | DEV:CONN? | DEV:MODE? | VNA:SWEEP? | VNA:SWEEPTYPE?
        VNA:TRAC:PARAM? S21 | VNA:TRAC:PAUSED? S21 | VNA:ACQ:RUN?""",
    "infiniium": """:ACQ:SRAT? | :ACQ:POIN? | :TIM:RANG? | :ACQ:AVER? | :TRIG:EDGE:SOUR? | :WAV:FORM?
        :WAV:BYT? | :CHAN2:RANG? | :CHAN2:OFFS? | :CHAN2:INP? | :CHAN2:PROB?""",
    "infiniivision": f"{CHANNEL} | :TIM:RANG? | :TIM:MODE? | :TRIG:EDGE:SOUR?",
    "rigol": f"{CHANNEL} | :TIM:MAIN:SCAL? | :ACQ:MDEP? | :TRIG:EDG:SOUR?",
    "tektronix": f"{TEK} | CH2:OFFS? | CH2:PRO:GAIN? | HOR:SCA? | HOR:RECO? | TRIG:A:EDGE:SOU?",
    "mso2": f"{TEK} | CH2:OFFS? | CH2:PROBEF:EXTA? | HOR:MODE:SAMPLER? | HOR:MODE:RECO? | TRIG:A:EDGE:SOU?",
    "tds": f"{TEK} | CH2:PRO? | HOR:SCA? | HOR:RECO? | TRIG:MAI:EDGE:SOU?",
}

TRIGGERS = {
    "pna": """
        TRIG:SOUR EXT | TRIG:TYPE EDGE | TRIG:SLOP POS | TRIG:CHAN1:AUX1:OUTP:INT SWE
        TRIG:CHAN1:AUX1:OUTP:POS BEF | TRIG:CHAN1:AUX1:OUTP:POL POS | TRIG:CHAN1:AUX1:OUTP:DUR 0.005
        TRIG:CHAN1:AUX1:OUTP:DUR? | TRIG:CHAN1:AUX1 ON
    """,
    "ena": """
        TRIG:SOUR EXT | TRIG:SEQ:EXT:SLOP POS | TRIG:POIN OFF
        TRIG:OUTP:POL POS | TRIG:OUTP:POS BEF | TRIG:OUTP:STAT ON
    """,
    "znb": """
        TRIG1:SOUR EXT | TRIG1:SLOP POS | TRIG1:LINK 'SWE' | TRIG:CHAN1:AUX1:INT SWE | TRIG:CHAN1:AUX1:POS BEF
        TRIG:CHAN1:AUX1:OPOL POS | TRIG:CHAN1:AUX1:DUR 0.005 | TRIG:CHAN1:AUX1:DUR? | TRIG:CHAN1:AUX1:ENAB ON
    """,
}


def lines(text):
    return [line.strip() for line in re.split(r"[|\n]", text) if line.strip()]


@pytest.mark.parametrize("model", CAPTURES)
def test_one_capture(model):
    channel = ScopeChannel(2, range_v=4, offset_v=0.5)
    settings = ScopeSettings(channels=[channel], rate_hz=50, duration_s=10)
    if model in VNAS:
        settings = SweepSettings(points=101, duration_s=1) if model == "librevna" else SweepSettings()
    transcript = []
    with bench(model, driver={"transcript": transcript.append}) as (instrument, sim):
        instrument.capture(settings)
    read_back = set(lines(READ_BACK[model]))
    sent = [line for line in sim.log if line not in ERROR_CHECKS | POLLS and not SIGNING.search(line)]
    assert [line for line in sent if not read_back.issuperset(line.split(";:"))] == lines(CAPTURES[model])
    assert read_back <= {query for line in sent for query in line.split(";:")}
    assert [line[2:] for line in transcript if line[0] == ">"] == list(sim.log)
    assert transcript[1] == f"< {sim.identity}"


@pytest.mark.parametrize("model", TRIGGERS)
def test_trigger_input_and_output(model):
    with bench(model) as (vna, sim):
        sim.log.clear()
        vna.configure(SweepSettings(external_trigger=True, trigger_out=True))
    assert [line for line in sim.log if line.startswith("TRIG")] == lines(TRIGGERS[model])
