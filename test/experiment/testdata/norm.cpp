// An endless NORM stream under NORM's own congestion control, for which Debian
// packages the library but no program.
//
//     norm GROUP PORT IFACE NODE-ID [MAX-BITS-PER-SECOND]
//
// With a rate it sends; without, it receives and discards.
#include <cstdlib>
#include <normApi.h>

int main(int argc, char **argv) {
    if (argc < 5) return 2;
    NormInstanceHandle norm = NormCreateInstance();
    NormSessionHandle session = NormCreateSession(norm, argv[1], atoi(argv[2]), atoi(argv[4]));
    NormSetMulticastInterface(session, argv[3]);

    const unsigned buffer = 8 << 20;
    NormObjectHandle stream = NORM_OBJECT_INVALID;
    if (argc > 5) {
        NormSetCongestionControl(session, true);
        NormSetTxRateBounds(session, -1, atof(argv[5]));
        NormSetGrttEstimate(session, 0.1);
        if (!NormStartSender(session, 1, buffer, 1400, 64, 16)) return 1;
        stream = NormStreamOpen(session, buffer);
    } else if (!NormStartReceiver(session, buffer)) {
        return 1;
    }

    static char data[1 << 16];
    NormEvent event;
    do {
        if (stream != NORM_OBJECT_INVALID) {
            while (NormStreamWrite(stream, data, sizeof data) == sizeof data) {}
        }
        if (!NormGetNextEvent(norm, &event)) return 1;
        for (unsigned n = 1; event.type == NORM_RX_OBJECT_UPDATED && n > 0;) {
            n = sizeof data;
            NormStreamRead(event.object, data, &n);
        }
    } while (true);
}
