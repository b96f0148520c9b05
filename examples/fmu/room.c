/* A heated room as an FMI 2.0 co-simulation unit, which supports only the calls of a plain run.
 *
 *     CAPACITY * d(temperature)/dt = heater - LOSS * (temperature - outdoor)
 *
 * The heater gives `power` from the time `switch_on`. Units are kW, kWh, seconds and Celsius.
 */
#include <math.h>
#include <stdlib.h>

#define CAPACITY 2.0 /* kWh/K */
#define LOSS 0.15    /* kW/K */

enum { POWER, OUTDOOR, SWITCH_ON, TEMPERATURE, ENERGY, COUNT }; /* the value references */
enum { OK = 0, ERROR = 3 };

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }

void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                      const void *callbacks, int visible, int logging) {
    double *room = calloc(COUNT, sizeof(double));
    if (room) room[TEMPERATURE] = 18;
    return room;
}

void fmi2FreeInstance(void *room) { free(room); }
int fmi2EnterInitializationMode(void *room) { return OK; }
int fmi2ExitInitializationMode(void *room) { return OK; }
int fmi2Terminate(void *room) { return OK; }

int fmi2SetupExperiment(void *room, int has_tolerance, double tolerance, double start,
                        int has_stop, double stop) {
    return OK;
}

int fmi2GetReal(void *room, const unsigned references[], size_t count, double values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= COUNT) return ERROR;
        values[i] = ((double *)room)[references[i]];
    }
    return OK;
}

int fmi2SetReal(void *room, const unsigned references[], size_t count, const double values[]) {
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= COUNT) return ERROR;
        ((double *)room)[references[i]] = values[i];
    }
    return OK;
}

static void advance(double *room, double heater, double seconds) {
    double hours = seconds / 3600, steady = room[OUTDOOR] + heater / LOSS;
    room[TEMPERATURE] = steady + (room[TEMPERATURE] - steady) * exp(-LOSS / CAPACITY * hours);
    room[ENERGY] += heater * hours;
}

int fmi2DoStep(void *instance, double time, double step, int no_rollback) {
    double *room = instance, idle = fmin(fmax(room[SWITCH_ON] - time, 0), step);
    advance(room, 0, idle);
    advance(room, room[POWER], step - idle);
    return OK;
}

/* The standard wants every function to be there, even those that this unit has no use for. */
#define UNSUPPORTED(name) int fmi2##name(void *room) { return ERROR; }
UNSUPPORTED(SetDebugLogging) UNSUPPORTED(Reset) UNSUPPORTED(GetInteger) UNSUPPORTED(GetBoolean)
UNSUPPORTED(GetString) UNSUPPORTED(SetInteger) UNSUPPORTED(SetBoolean) UNSUPPORTED(SetString)
UNSUPPORTED(GetFMUstate) UNSUPPORTED(SetFMUstate) UNSUPPORTED(FreeFMUstate)
UNSUPPORTED(SerializedFMUstateSize) UNSUPPORTED(SerializeFMUstate) UNSUPPORTED(DeSerializeFMUstate)
UNSUPPORTED(GetDirectionalDerivative) UNSUPPORTED(SetRealInputDerivatives)
UNSUPPORTED(GetRealOutputDerivatives) UNSUPPORTED(CancelStep) UNSUPPORTED(GetStatus)
UNSUPPORTED(GetRealStatus) UNSUPPORTED(GetIntegerStatus) UNSUPPORTED(GetBooleanStatus)
UNSUPPORTED(GetStringStatus)
