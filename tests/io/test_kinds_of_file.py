"""Files as people and programs keep them. Each is read rightly, or refused with the name of the doubtful column."""

import io

import numpy as np
import pytest

from survest.exceptions import FitWarning
from survest.io import read_lifetimes


def read(text, **options):
    """The rows as text: 3 is exact, 5+ right-censored, 2-4 an interval, 1:5 entered at 1, and 3*2 two units."""
    rows = []
    for lower, upper, entry, weight in np.asarray(read_lifetimes(io.StringIO(text), **options)).tolist():
        end = "" if lower == upper else "+" if upper == np.inf else f"-{upper:g}"
        rows.append(f"{entry:g}:" * (entry > 0) + f"{lower:g}{end}" + f"*{weight:g}" * (weight != 1))
    return " ".join(rows)


LAYOUTS = [
    "time  status\n  3   1\n  5   0\n",
    "time status\r\n3,0 1\r\n5,0 0\r\n",
    "Failure time (h)   Unit name   Status\n3   pump a   F\n5   pump b   S\n",
    "time (h) status\n3 1\n5 0\n",
    '"time" "status" "site"\n"1" 3 1 "a b"\n"2" 5 0 "c"\n',
    '"time","status"\n"1",3,1\n"2",5,0\n',
    "   time status\n12    3      1\n40    5      0\n",
    "The SAS System\n\nObs  time  status  x\n---  ----  ------  -\n  1  3  1  .\n  2  5  0  2\n",
    "time status\n3\t1\n5\t0\n",
    "id time\na 3\nb 5 +\n",
    "| **time** | event |\n|:-:|--:|\n| 3 | 1 |\n| 5 | 0 |\n",
    "+------+-------+\n| time | event |\n+------+-------+\n|    3 |     1 |\n|    5 |     0 |\n+------+-------+\n",
    "time,event\n(hours),(1 = failed)\n3,1\n5,0\n",
    "time,status\nh,\n3,1\n5,0\n",
    "```csv\ntime,event\n3,1\n5,0\n```\n",
    "time,event\n３．０,1\n５,0\n",
    "C1\tC2-T\nHours\tCensor\n3\tF\n5\tC\n",
]
EVENTS = [
    "anaemia,time,DEATH_EVENT\n0,3,1\n1,5,0\n",
    "tenure,Partner,Churn\n3,No,Yes\n5,Yes,No\n",
    "time,vital\n3,dead\n5,alive\n",
    "time,is_alive\n3,0\n5,1\n",
    "OS_MONTHS,OS_STATUS\n3,1:DECEASED\n5,0:LIVING\n",
    "USUBJID,PARAMCD,AVAL,STARTDT,CNSR,EVNTDESC\na,OS,3,22000,0,Death\nb,OS,5,22010,2,Lost to follow-up\n",
    "Time to F or S,Condition\n3,F\n5,S\n",
    'time,"status (1 = censored, 2 = dead)"\n3,2\n5,1\n',
    "time,Status (0=dead)\n3,0\n5,1\n",
    "time,Censor (1 = censored)\n3,0\n5,1\n",
    "time,status\n(days),(1 = alive)\n3,0\n5,1\n",
    "Lebensdauer;Ausgefallen\n3;ja\n5;nein\n",
    "tiempo;evento\n3;S\n5;N\n",
    "Temps;Décès\n3;1\n5;0\n",
    "time,esito\n3,morto\n5,vivo\n",
    "time,status\n3,Failed.\n5,Suspended\n",
    "time,Status (dead/alive)\n3,1\n5,0\n",
    "time\n3\n> 5\n",
    "time,event\n3,1\n≥5,0\n",
]
ORDINARY = [
    "time,event,treated,smoker\n3,1,0,1\n5,0,1,0\n",
    "time,event,cd4_count,n_children,unit number\n3,1,410,0,7\n5,0,380,2,9\n",
    "time,event,age at entry,start_year\n3,1,61,2001\n5,0,70,2004\n",
    "time,event,lost,risk\n3,1,4,1\n5,0,2,1\n",
    "time,events,censored\n3,1,0\n5,0,1\n",
    "time,event,failure mode,marital status\n3,1,wear,1\n5,0,,0\n",
    "time,event,censor\n3,1,0\n5,0,1\n",
    "time,event,center\n3,1,2\n5,0,4\n",
    "time,event,Frequency (Hz)\n3,1,50\n5,0,60\n",
    "time,arm\n3,0\n5+,1\n",
    "Life test\nstrength\n3\n5+\n",
]


@pytest.mark.parametrize("text", LAYOUTS + EVENTS + ORDINARY)
def test_one_failure_and_one_survivor(text):
    assert read(text) == "3 5+"


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        # Life tables
        ("time,failures,suspensions\n1,2,\n2,1,3\n3,0,6", {}, "1*2 2 2+*3 3+*6"),
        ("time,failures,suspensions\n1,1,1\n2,0,1", {}, "1 1+ 2+"),
        ("month,deaths,withdrawn,lost to follow-up\n1,2,1,1\n2,0,0,3", {}, "1*2 1+*2 2+*3"),
        ("Hours;Failed;Suspended\n1,5;2;0\n2;1;1.200", {}, "1.5*2 2 2+*1200"),
        ("time n.risk n.event n.censor surv\n1 9 2 1 0.78\n2 6 1 2 0.65", {}, "1*2 1+ 2 2+*2 2+*3"),
        ("time,at risk,deaths\n1,9,2\n2,7,1", {}, "1*2 2 2+*6"),
        ("lower,upper,at risk,deaths\n0,1,9,2\n1,2,7,1", {}, "0-1*2 1-2 2+*6"),
        ("time,died,lost\n1,1,0\n2,1,3", {}, "1 2 2+*3"),
        ("age,lx,dx\n1,9,4\n2,5,3", {"time": "age"}, "1*4 2*3 2+*2"),
        ("time,deaths\n1,3\n2,1", {}, "1*3 2"),
        ("t,a,b\n1,2,0\n2,1,3", {"event": "a", "censored": "b"}, "1*2 2 2+*3"),
        # Reliability packages
        ("Number in State,State F or S,State End Time (Hr),Subset ID\n2,F,3,\n46,S,5,", {}, "3*2 5+*46"),
        ("Number in State,Last Inspected,State F or S,State End Time\n2,0,F,3\n1,4,F,4\n9,,S,5", {}, "0-3*2 4 5+*9"),
        ("Time,Censor,Freq\n3,Failed,2\n5,Censored,4", {}, "3*2 5+*4"),
        ("Start,End\n*,2\n2,4\n4,*", {"lower": "start", "upper": "end"}, "0-2 2-4 4+"),
        # Bounds, entry and dates
        ("left,right\n4,8\n12,\n,5\n20,NA\n-Inf,2", {}, "4-8 12+ 0-5 20+ 0-2"),
        ("L R\n100 200\n. 300\n400 .", {}, "100-200 0-300 400+"),
        ("lower upper\n100 200\n150 300", {}, "100-200 150-300"),
        ("time\n<0.5\n3\n>2000", {}, "0-0.5 3 2000+"),
        ("time;censored\n<0,5;TRUE\n3;FALSE", {}, "0-0.5 3"),
        ("time,event\n<2,1\n3,1\n5,0", {}, "0-2 3 5+"),
        ("id,tstart,tstop,status\n1,0,5,0\n1,5,9,1", {}, "5+ 5:9"),
        ("start date,end date,event\n43831,43900,1\n43850,44000,0", {}, "69 150+"),
        ("start,end\n30DEC2019,02JAN2020", {}, "3"),
        ("customer,tenure,Churn\nA,0,No\nB,2,Yes", {}, "0+ 2"),
        ("3 1\n5 0", {"time": 1, "event": 2}, "3 5+"),
        # Saying that a column is none of these
        ("time,arrest\n3,1\n5,0", {"event": "none"}, "3 5"),
        ("time,event,n_events,tstart\n3,1,2,0\n5,0,9,2", {"weight": "none", "entry": "none"}, "3 5+"),
        ("time,weight\n3,71.5", {"weight": "weight"}, "3*71.5"),
        ("time,note\n3,stopped working\n5,hot while running", {}, "3 5"),
        ("time,failure number\n3,1\n5,2\n9,3", {}, "3 5 9"),
        ("time,d,model,region,os\n3,1.2,X,N,Linux\n5,1.5,Y,E,Mac", {}, "3 5"),
        ("lower,upper,cens\n3,3,1\n4,6,3", {}, "3 4-6"),
        ("time,status\n3,Failed\n5,OK", {}, "3 5+"),
        ("time,status\n3,complete\n5,censored", {}, "3 5+"),
        ("Cycles,Runout\n3,no\n5,yes", {}, "3 5+"),
        ("Mileage,Status\n3,F\n5,S", {}, "3 5+"),
        ("Age,Status\n3,F\n5,S", {}, "3 5+"),
        ("os_time,os_event,pfs_event\n3,1,1\n4,0,1\n5,0,0", {"event": "os_event"}, "3 4+ 5+"),
        ("time,sex,batch,material\n3,F,1,a\n5,M,2,b", {}, "3 5"),
    ],
)
def test_reads(text, options, rows):
    assert read(text, **options) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,arrest\n3,1\n5,0", "'arrest' may mark censoring.*every row is a failure, give event='none'"),
        ("time,x\n" + "3,1\n" * 2000 + "5,0", "'x' may mark"),
        ("time,Result\n3,Pass\n5,Fail", "'Result' may mark"),
        ("time,type\n3,F\n5,S", "'type' may mark"),
        ("time,mark\n3,\n5,x", "'mark' may mark"),
        ("time,mark\n3,\n5,*", "'mark' may mark"),
        ("time,remarks\n3,seal leak\n5,did not fail", "'remarks' may mark"),
        ("time,pstatus\n3,2\n5,1", "'pstatus' may mark"),
        ("time,cause\n3,2\n4,1\n5,0", "'cause' may mark"),
        ("time,d,c\n1,2,0\n2,1,3", "'d' may mark censoring.*So may 'c'"),
        ("time,type\n3,Exact\n5,Right", "'type' may mark"),
        ("time,outcome,censor\n3,1,1\n5,1,0", "'censor' marks other rows"),
        ("time,time2,event\n3,5,1", "'time2' may hold the end"),
        ("time,event,number of pumps\n3,1,2\n4,1,1\n5,0,7", "weight='number of pumps'"),
        ("time,_CENSOR_\n3,0\n5,1", "'_CENSOR_' may mark"),
        ("time,failure mode\n3,wear\n5,", "'failure mode' may mark"),
        ("time,date of death\n3,2020-01-01\n5,", "'date of death' may mark"),
        ("time,tila\n3,rikki\n4,rikki\n9,ehjä\n9,ehjä", "'tila' may mark"),
        ("time,sign\n3,=\n5,>", "'sign' may mark"),
        ("Failure time,Suspension time\n3,5\n4,6", "'Suspension time' may mark"),
        ("time,removed\n3,0\n5,4", "'removed' may mark.*life table"),
        ("time,failures\n3,2\n5,0", "'failures' may mark"),
        ("lower,upper,type\n1,2,F\n2,3,S", "'type' may mark"),
        ("lower,upper,status\n1,2,F\n2,3,S", "Row 3, column 'status': 'S' contradicts"),
        ("Coding: 0 = dead, 1 = alive\ntime,status\n3,0\n5,1", "Row 3, column 'status': 0 means 'dead'"),
        ("time,censored\n<1,1\n3,1", "Row 3.* on which side"),
        ("time,event,n_events\n3,1,2\n5,0,9", "weight='n_events'"),
        ("time,event,Number of patients\n3,1,2\n5,0,9", "weight='Number of patients'"),
        ("time,event,removed\n3,1,2\n5,1,0", "'removed' may count"),
        ("time,event,kpl\n3,1,1\n4,1,2\n5,0,46", "weight='kpl'"),
        ("time,at risk,deaths\n1,9,2\n2,5,1", "Row 3, column 'at risk': 5 is not what the row above leaves"),
        ("time,failures,suspensions\n0,2,1", "Row 2, column 'time': 0 is refused"),
        ("start,time,event\n1,2,1\n0,3,1", "entry='start'"),
        ("AgeAtEntry,time,death\n780,912,1\n856,969,0", "entry='AgeAtEntry'"),
        ("_t0,_t,event\n0,3,1\n2,5,0", "entry='_t0'"),
        ("a,time,event\n0,3,0\n3,5,1\n0,2,0\n2,9,0", "entry='a'"),
        ("PARAMCD,AVAL,CNSR\nOS,3,0\nPFS,2,0", "'PARAMCD' holds several endpoints"),
        ("time status x\n3 1 2\n5 0 1\n6 1", "Row 4 has too few cells"),
        ("time,event\n1,234,1\n2,500,0\n3,100,1", "Row 2 has more cells"),
        ("time,treatment outcome\n3,1\n5,0", "'treatment outcome' may mark"),
        ("time,status_id\n3,2\n4,2\n5,1", "'status_id' may mark"),
        ("time,mode\n3,seal\n5,", "'mode' may mark"),
        ("tenure,cancel_date\n3,2020-01-01\n5,", "'cancel_date' may mark"),
        ("time,Status (alive)\n3,0\n5,1", "own coding"),
        ("left,right,cens\n3,3,1\n4,6,3\n5,5,0", "'cens' may mark"),
        ("lower,upper,type\n3,3,exact\n5,5,right", "'type' may mark"),
        ("time,event,left_censored\n1,1,1\n3,1,0", "'left_censored' marks other rows"),
        ("time,event,qualifier\n1,1,<\n3,1,", "'qualifier' marks other rows"),
        ("time,failures,tested\n1,3,10\n2,5,10", "'tested' may count units that did not fail"),
        ("time,died,censored\n3,2,0\n5,1,1", "'died': 2 is not a known code"),
        ("time,event,Stückzahl\n3,1,12\n5,0,14", "weight='Stückzahl'"),
        ("time,event,sampling_weight\n3,1,1.5\n5,0,0.7", "weight='sampling_weight'"),
        ("time,event,kpl\n2,1,1\n3,1,1\n4,1,1\n5,0,6", "weight='kpl'"),
        ("time,event,age at baseline\n63,1,52\n75,0,60", "entry='age at baseline'"),
        ("PARAM,AVAL,CNSR\nOS,3,0\nPFS,2,0", "'PARAM' holds several endpoints"),
        ("time,event\n0-6,1", "ends of a range"),
        ("time,machine status\n3,1\n5,0", "'machine status' may mark"),
        ("time,event,weight\n3,1,71\n5,0,NA", "If the column counts no units, give weight='none'"),
        ("time,notes\n3,\n5,DNF", "'notes' may mark"),
        ("time,failed\n3,X\n5,", "If a blank means no"),
        ("conc\nND\n0.7\n1.2", "Row 2, column 1: 'ND' is not a number"),
        ("Failures,Suspensions\n120,700\n340,", "list failures and survivors apart"),
        ("Failure times,Suspension times\n120,700\n340,", "list failures and survivors apart"),
        ("id,age,status\n1,61,1\n2,70,0", "No column of times"),
        ("time,event,no. of pumps,arm\n5,1,2,a\n5,1,1,b\n9,0,20,a\n9,0,25,b", "weight='no. of pumps'"),
        ("time,event,left truncation time\n3,1,0\n5,0,2", "entry='left truncation time'"),
    ],
    ids=lambda value: value[:30],
)
def test_refuses(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message", "rows"),
    [
        ("time,treated\n3,1\n5,0", "'treated' may mark censoring", "3 5"),
        ("time,failure mode\n3,wear\n5,crack", "'failure mode' may mark censoring", "3 5"),
        ("time,weight\n3,71\n5,64", "'weight' is taken as the number of units", "3*71 5*64"),
        ("time,event,pump count\n3,1,2\n5,0,4", "'pump count' may count units", "3 5+"),
        ("time,event,treatment delay\n3,1,2\n5,0,1", "may hold late entry", "3 5+"),
        ("lower,upper,deaths,withdrawn\n1,2,3,4", "censored at its start", "1-2*3 1+*4"),
        ("time,status\n3,dead\n,alive\n5,alive", r"1 are censored \(the first is row 3\)", "3 5+"),
        ("time,status\n3,1\n5,\n6,", "2 may be censored", "3"),
        ("time,tila\n3,rikki\n4,ehjä\n5,rikki\n9,ehjä", "'tila' may mark censoring", "3 4 5 9"),
        ("time,donor\n3,living\n5,deceased", "'donor' may mark censoring", "3 5"),
        ("time,status,vital\n3,1,dead\n5,1,alive", "'vital' may mark censoring", "3 5"),
        ("time,status,is_dead\n3,1,1\n4,1,0\n5,0,0", "'is_dead' marks other rows", "3 4 5+"),
        ("Suspensions\n3\n5", "speaks of censoring", "3 5"),
        ("time,rikki,ehjä\n1,3,7\n2,5,4\n3,4,6", "counts of a life table", "1 2 3"),
        ("left,right\n1,2\n2,9999", "9999 is taken as a time", "1-2 2-9999"),
        ("time,event,age at entry\n400,1,61\n900,0,45", "may hold late entry", "400 900+"),
        ("time,event,baseline\n3,1,2.5\n5,0,2.1", "may hold late entry", "3 5+"),
        ("time,remarks\n3,bearing seized\n5,", "'remarks' may mark censoring", "3 5"),
        ("left,right,count\n1,2,1\n3,inf,", "1 are censored", "1-2"),
        ("time,failures,suspensions\n1,2,0\n,0,5", "1 are censored", "1*2"),
        ("week,returns\n1,3\n2,5\n3,2", "counts of a life table", "1 2 3"),
        ("time,event,pumps,arm\n5,1,2,a\n5,1,1,b\n9,0,20,a", "'pumps' may count units", "5 5 9+"),
        ("time,event,hours at purchase\n3,1,0\n5,0,2", "may hold late entry", "3 5+"),
        ("id,time\na,3\nb,NA", "1 may be censored", "3"),
    ],
)
def test_warns(text, message, rows):
    with pytest.warns(FitWarning, match=message):
        assert read(text, drop_missing=True) == rows


@pytest.mark.parametrize("header", ["PFS_MONTHS,PFS_STATUS,death", "pfs_time,pfs,status", "rtime,recur,death"])
def test_the_times_of_one_endpoint_do_not_get_the_events_of_another(header):
    text, (time, own, other) = f"{header}\n3,1,1\n4,1,0\n9,0,0", header.split(",")
    with pytest.raises(ValueError, match=f"in '{own}' or in '{other}'"):
        read(text, time=time)
    assert read(text, time=time, event=own) == "3 4 9+"


def test_entry_is_noticed_by_its_values_alone():
    rng = np.random.default_rng(0)
    entry = rng.uniform(1, 50, 40)
    times = entry + rng.uniform(1, 20, 40)

    def table(other):
        return "time,q\n" + "".join(f"{time},{value}\n" for time, value in zip(times, other, strict=True))

    with pytest.warns(FitWarning, match="'q' may hold late entry"):
        read(table(entry))
    assert ":" not in read(table(rng.uniform(0, times.min(), 40)))
