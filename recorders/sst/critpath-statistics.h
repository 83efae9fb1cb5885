// Tells when SST writes a statistic. Periodic output runs on clocks that no profile tool sees.

#ifndef CRITPATH_STATISTICS_H
#define CRITPATH_STATISTICS_H

#include "critpath-diversion.h"
#include "critpath-kernel.h"

#include <map>
#include <mutex>
#include <sst/core/statapi/statengine.h>
#include <sst/core/statapi/statoutput.h>

namespace critpath
{

/// A statistic that SST is about to write.
class StatisticEntry
{
  public:
    using Output = SST::Statistics::StatisticOutput;
    using Statistic = SST::Statistics::StatisticBase;
    /// It has to call `Write`.
    using Observer = void (*)(const StatisticEntry&);

    /// Hands every entry from now on to `observer`. A rank's threads share its outputs, so each
    /// thread calls this before it writes any, with the same `observer`.
    static void Watch(Observer observer)
    {
        static std::once_flag once;
        std::call_once(once, [&] {
            s_observer = observer;
            for (Output* output : SST::Statistics::StatisticProcessingEngine::getStatOutputs())
            {
                s_originals[output] = Divert(output, &Output::output, &Observe);
            }
        });
    }

    void Write() const
    {
        s_originals.at(output)(output, statistic, isAtEnd);
    }

    Output* output;
    Statistic* statistic;
    bool isAtEnd;

  private:
    static void Observe(Output* output, Statistic* statistic, bool isAtEnd)
    {
        s_observer({output, statistic, isAtEnd});
    }

    static inline Observer s_observer = nullptr;
    static inline std::map<Output*, decltype(&Observe)> s_originals;
};

} // namespace critpath

#endif // CRITPATH_STATISTICS_H
