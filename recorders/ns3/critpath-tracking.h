// FlowMonitor's record of a packet, in a form that can go to another rank.

#ifndef CRITPATH_TRACKING_H
#define CRITPATH_TRACKING_H

#include <cstdint>

namespace critpath::ranks
{

struct Tracking
{
    /// It is 0 if no monitor knows the packet.
    uint32_t flow = 0;
    uint32_t packet = 0;
    uint32_t monitor = 0;
    uint32_t timesForwarded = 0;
    int64_t firstSeen = 0;
    int64_t lastSeen = 0;
};

} // namespace critpath::ranks

#endif // CRITPATH_TRACKING_H
