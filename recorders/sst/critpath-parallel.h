// What the recorder needs from SST in a parallel run, which it records from SST 15.1 on.

#ifndef CRITPATH_PARALLEL_H
#define CRITPATH_PARALLEL_H

#include "../common/critpath-feed.h"
#include "critpath-kernel.h"

namespace critpath
{

/// Ends a parallel run that would not be recorded, before it has taken its time.
inline void
RefuseUnrecordable(const Kernel& kernel)
{
#ifdef CRITPATH_SST_15_1
    const bool isRefused = kernel.getNumRanks().thread > 1 && Option<bool>("interthread-links");
    const char* remedy = "record SST's threads without --interthread-links";
#else
    const bool isRefused = kernel.IsParallel();
    const char* remedy = "record SST 15.0 on one rank with one thread, or use SST 15.1 or later";
#endif
    if (isRefused)
    {
        GiveUp(remedy);
    }
}

/// Waits until every processor has called it, and tells whether any has a primary component.
inline bool
MeetAndAskForPrimaries(const Kernel& kernel)
{
    using Simulation = SST::CRITPATH_SIMULATION;
    SST::Exit& exit = *Simulation::m_exit;
    const bool hasRanks = kernel.getNumRanks().rank > 1;
    static bool hasPrimaries = false;
    Simulation::runBarrier.wait();
    if (kernel.getRank().thread == 0)
    {
        // SST asks the other ranks in the same way at each synchronisation.
        hasRanks ? exit.check() : void();
        hasPrimaries = (hasRanks ? exit.getGlobalCount() : exit.getRefCount()) > 0;
    }
    Simulation::runBarrier.wait();
    return hasPrimaries;
}

/// The fact of how many ranks and threads the model's script was told of, since it may build
/// another model for other numbers. src/simulator/sst/script.rs tells it the same again, and names
/// those numbers in a variable, for when that run is recorded in its turn.
inline std::string
ScriptsProcessorsFact(const Kernel& kernel)
{
    const char* told = std::getenv("CRITPATH_SST_SCRIPT_SEES");
    const SST::RankInfo size = kernel.getNumRanks();
    return "option script-sees " +
           (told ? Word(told) : std::to_string(size.rank) + "x" + std::to_string(size.thread));
}

} // namespace critpath

#endif // CRITPATH_PARALLEL_H
