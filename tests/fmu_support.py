"""Builds small FMUs from a few lines of C, for FMI 2 or 3, each with co-simulation and model exchange."""

import re
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

import fmpy
import pytest

# Every variable is a double in `v`, known to the model's code by its name. Co-simulation is Runge-Kutta in small steps.
_CORE = r"""
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
typedef struct {
    double v[N], t, next; int stop, fail, mode; void *environment; void (*log)();
} Model;
enum { INITIAL, EVENT, CONTINUOUS, STEPPING, JUST_SET };
static const int STATES[] = {STATE_LIST}, RATES[] = {RATE_LIST};
static const double STARTS[] = {START_LIST};
static const int IS_FIXED[] = {FIXED_LIST}, IS_DISCRETE[] = {DISCRETE_LIST};
#define EXPORT __attribute__((visibility("default")))
#define EACH(i, n) for (size_t i = 0; i < (n); i++)
static void equations(Model *m, double *z); static void event(Model *m);
static int refuse(Model *m, const char *why) {
#if VERSION == 2
    m->log(m->environment, "test", 3, "error", "%s", why);
#else
    m->log(m->environment, 3, "error", why);
#endif
    return 3;
}
static int update(Model *m) {
    double z[NZ + 1]; m->fail = 0; equations(m, z); return m->fail ? refuse(m, "the tank has burst") : 0;
}
static void *create(void *environment, void *log) {
    Model *m = calloc(1, sizeof(Model)); m->environment = environment; m->log = log; m->next = INFINITY;
    EACH(i, N) m->v[i] = STARTS[i];
    return m;
}
static int step(Model *m, double t, double h) {
    if (fabs(t - m->t) > 1e-9 * (1 + fabs(t)) || h <= 0) return refuse(m, "a step must start where the last ended");
    if (FIXED_STEP && h != FIXED_STEP) return refuse(m, "the step is fixed");
    m->mode = STEPPING;
    EACH(j, 50) {
        double start[NX + 1], sum[NX + 1] = {0}, d = h / 50, at[] = {.5, .5, 1, 0}, weight[] = {1, 2, 2, 1};
        EACH(i, NX) start[i] = m->v[STATES[i]];
        EACH(k, 4) {
            if (update(m)) return 3;
            EACH(i, NX) sum[i] += weight[k] * m->v[RATES[i]];
            EACH(i, NX) m->v[STATES[i]] = start[i] + at[k] * d * m->v[RATES[i]];
            m->t = t + (j + at[k]) * d;
        }
        EACH(i, NX) m->v[STATES[i]] = start[i] + d * sum[i] / 6;
        m->t = t + (j + 1) * d; event(m);
    }
    m->t = t + h;
    return 0;
}
static int settable(Model *m, unsigned reference) {
    if (m->mode != INITIAL && IS_FIXED[reference]) return refuse(m, "that variable is fixed");
    if (m->mode == CONTINUOUS && IS_DISCRETE[reference]) return refuse(m, "that variable changes only in an event");
    if (m->mode == STEPPING) m->mode = JUST_SET;
    return 0;
}
#define ACCESS(name, type) \
    EXPORT int F(Get##name)(Model *m, unsigned *r, size_t n, type *values) { \
        if (m->mode == JUST_SET) return refuse(m, "nothing may be read between setting and stepping"); \
        if (update(m)) return 3; EACH(i, n) values[i] = m->v[r[i]]; return 0; } \
    EXPORT int F(Set##name)(Model *m, unsigned *r, size_t n, type *values) { \
        EACH(i, n) { if (settable(m, r[i])) return 3; m->v[r[i]] = values[i]; } return 0; }
EXPORT void F(FreeInstance)(Model *m) { free(m); }
EXPORT int F(SetTime)(Model *m, double t) { m->t = t; return 0; }
EXPORT int F(ExitInitializationMode)(Model *m) { m->mode = EVENT; return update(m); }
EXPORT int F(EnterEventMode)(Model *m) { m->mode = EVENT; return 0; }
EXPORT int F(EnterContinuousTimeMode)(Model *m) { m->mode = CONTINUOUS; return 0; }
EXPORT int F(SetContinuousStates)(Model *m, double *x) { EACH(i, NX) m->v[STATES[i]] = x[i]; return 0; }
EXPORT int F(GetContinuousStates)(Model *m, double *x) { EACH(i, NX) x[i] = m->v[STATES[i]]; return 0; }
EXPORT int F(GetNominalsOfContinuousStates)(Model *m, double *x) { EACH(i, NX) x[i] = 1; return 0; }
EXPORT int F(GetEventIndicators)(Model *m, double *z) { equations(m, z); return 0; }
static int rates(Model *m, double *x) { if (update(m)) return 3; EACH(i, NX) x[i] = m->v[RATES[i]]; return 0; }
#if VERSION == 2
ACCESS(Real, double) ACCESS(Integer, int) ACCESS(Boolean, int)
EXPORT void *F(Instantiate)(char *n, int k, char *g, char *r, void **calls) { return create(calls[4], calls[0]); }
EXPORT int F(SetupExperiment)(Model *m, int has, double tolerance, double start) { m->t = start; return 0; }
EXPORT int F(DoStep)(Model *m, double t, double h) { int status = step(m, t, h); return status ? status : 2 * m->stop; }
EXPORT int F(GetDerivatives)(Model *m, double *x) { return rates(m, x); }
typedef struct { int again, stop, nominals, values, timed; double next; } Info;
EXPORT int F(NewDiscreteStates)(Model *m, Info *info) {
    update(m); event(m); *info = (Info){0, m->stop, 0, 1, isfinite(m->next), m->next}; return 0;
}
#else
ACCESS(Float64, double) ACCESS(Int32, int) ACCESS(Boolean, bool)
EXPORT void *F(InstantiateModelExchange)(char *n, char *g, char *r, bool v, bool l, void *e,
    void *log) { return create(e, log); }
EXPORT void *F(InstantiateCoSimulation)(char *n, char *g, char *r, bool v, bool l, bool a, bool b, void *c, size_t d,
    void *e, void *log) { return create(e, log); }
EXPORT int F(EnterInitializationMode)(Model *m, bool has, double tolerance, double start) { m->t = start; return 0; }
EXPORT int F(DoStep)(Model *m, double t, double h, bool keep, bool *is_event, bool *stop) {
    int status = step(m, t, h); *stop = m->stop; return status;
}
EXPORT int F(GetContinuousStateDerivatives)(Model *m, double *x) { return rates(m, x); }
EXPORT int F(UpdateDiscreteStates)(Model *m, bool *again, bool *stop, bool *nominals, bool *values, bool *timed,
    double *next) {
    update(m); event(m); *stop = m->stop; *values = true; *timed = isfinite(*next = m->next); return 0;
}
#endif
"""
_TYPES = {2: {"Real": "Real", "Integer": "Integer"}, 3: {"Real": "Float64", "Integer": "Int32"}}


def variable(causality, start=None, **attributes):
    """`causality` may also be `state`, which has a rate `der_NAME` beside it."""
    return {"causality": causality} | ({} if start is None else {"start": start}) | attributes


def build_fmu(path, variables, equations, event="", version=2, indicators=0, fixed_step=0, interfaces="CM", **more):
    """The code knows each variable, with `_` for a sign in its name, and `m->t`, `m->next`, `m->stop`, `m->fail`
    and `z`."""
    if shutil.which("cc") is None:
        pytest.skip("building an FMU needs a C compiler")
    states = [name for name, entry in variables.items() if entry["causality"] == "state"]
    variables = variables | {f"der_{name}": variable("local") for name in states}
    names, entries = list(variables), list(variables.values())
    is_fixed = [e["causality"] != "input" and e.get("variability") != "tunable" for e in entries]
    lists = {
        "STATE_LIST": map(names.index, states),
        "RATE_LIST": (names.index(f"der_{name}") for name in states),
        "START_LIST": (entry.get("start", 0) for entry in entries),
        "FIXED_LIST": map(int, is_fixed),
        "DISCRETE_LIST": (int(entry.get("variability") in ("tunable", "discrete")) for entry in entries),
    }
    macros = {key: ",".join([*map(str, values), "0"]) for key, values in lists.items()}
    macros |= {"N": len(names), "NX": len(states), "NZ": indicators, "VERSION": version, "FIXED_STEP": fixed_step}
    source = "".join(f"#define {key} {value}\n" for key, value in macros.items())
    source += f"#define F(name) fmi{version}##name\n{_CORE}"
    own = re.sub(r"(?s)#if VERSION == 2\nACCESS.*?#else" if version == 3 else r"(?s)#else\nACCESS.*", "", _CORE)
    defined = {
        *re.findall(r"F\((\w+)\)", own),
        *(a + b for a in ("Get", "Set") for b in re.findall(r"ACCESS\((\w+)", own)),
    }
    header = (Path(fmpy.__file__).parent / "c-code" / f"fmi{version}Functions.h").read_text()
    for name in set(re.findall(r"FullName\(fmi\d(\w+)\)", header)) - defined:  # FMPy wants them all
        source += f"EXPORT int F({name})() {{ return 0; }}\n"
    source += "".join("#define " + re.sub(r"\W", "_", name) + f" m->v[{i}]\n" for i, name in enumerate(names))
    source += (
        f"static void equations(Model *m, double *z) {{ {equations} }}\nstatic void event(Model *m) {{ {event} }}\n"
    )
    library = path.with_suffix(fmpy.sharedLibraryExtension)
    command = ["cc", "-std=gnu11", "-w", "-shared", "-fPIC", "-x", "c", "-", "-o", library, "-lm"]
    subprocess.run(command, input=source, text=True, check=True)
    with zipfile.ZipFile(path, "w") as archive:
        platform = fmpy.platform if version == 2 else fmpy.platform_tuple
        archive.write(library, f"binaries/{platform}/model{fmpy.sharedLibraryExtension}")
        archive.writestr("modelDescription.xml", _xml(variables, version, indicators, fixed_step, interfaces, **more))
    return path


def _xml(variables, version, indicators, fixed_step, interfaces, time_unit=None):
    def tag(kind, inner="", **attributes):
        given = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items() if value is not None)
        return f"<{kind}{given}>{inner}</{kind}>"

    listed, structure = "", ""
    variables = variables | {"time": variable("independent", unit=time_unit)}
    for i, (name, entry) in enumerate(variables.items()):
        entry = dict(entry)
        kind, causality = _TYPES[version][entry.pop("type", "Real")], entry.pop("causality")
        common = {"name": name, "valueReference": i, "causality": "output" if causality == "state" else causality}
        common |= {"variability": entry.pop("variability", "fixed" if causality == "parameter" else None)}
        common |= {"initial": "exact" if causality == "state" else None}
        listed += tag("ScalarVariable", tag(kind, **entry), **common) if version == 2 else tag(kind, **common, **entry)
        if name.startswith("der_"):
            structure += (
                tag("Unknown", index=i + 1) if version == 2 else tag("ContinuousStateDerivative", valueReference=i)
            )
    if version == 2:
        structure = tag("Derivatives", structure)
    else:
        structure += tag("EventIndicator", valueReference=0) * indicators
    parts = [
        tag("ModelExchange", modelIdentifier="model") * ("M" in interfaces),
        tag("CoSimulation", modelIdentifier="model", canHandleVariableCommunicationStepSize=int(not fixed_step))
        * ("C" in interfaces),
        tag("DefaultExperiment", stepSize=fixed_step or None),
        tag("ModelVariables", listed),
        tag("ModelStructure", structure),
    ]
    own = {"guid": "1", "numberOfEventIndicators": indicators} if version == 2 else {"instantiationToken": "1"}
    return tag("fmiModelDescription", "".join(parts), fmiVersion=f"{version}.0", modelName="model", **own)


# The plant that task=new writes.
SURGE = {
    "inflow": variable("input", 0.02, unit="m3/s", min=0, max=0.05),
    "leak": variable("input", 0, unit="m3/s"),
    "level": variable("state", 1, unit="m"),
    "area": variable("parameter", 1.5, unit="m2"),
    "outlet": variable("parameter", 0.02, variability="tunable"),
}
SURGE_EQUATIONS = "der_level = (inflow - outlet * sqrt(fmax(level, 1e-6)) - leak) / area;"


def write_surge(folder):
    """A config folder with that plant."""
    templates = Path(__file__).parents[1] / "runner" / "tasks" / "templates"
    (folder / "plant").mkdir(exist_ok=True)
    shutil.copy(templates / "plant.py", folder / "plant" / "surge.py")
    text = (templates / "plant.yaml").read_text(encoding="utf-8")
    (folder / "plant" / "surge.yaml").write_text(text.replace("NAME", "surge"), encoding="utf-8")
    return folder
