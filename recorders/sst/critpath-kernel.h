// Reaches the parts of SST that its installed headers leave out, and hides what differs between
// SST 15 and 16.

#ifndef CRITPATH_KERNEL_H
#define CRITPATH_KERNEL_H

// SST's other headers need this one first.
#include <sst/core/sst_config.h>

#include <sst/core/baseComponent.h>
#include <sst/core/profile/profiletool.h>
#include <sst/core/realtimeAction.h>
#include <sst/core/unitAlgebra.h>

#include <cstdio>
#include <string>
#include <thread>
#include <unordered_map>

// SST 16 is the first to have its graph's header in that folder.
#if __has_include(<sst/core/model/configGraph.h>)
#define CRITPATH_SST_16
#define CRITPATH_SIMULATION Simulation
#else
#define CRITPATH_SIMULATION Simulation_impl
#endif

/// The members that we use of SST's class for one thread's run, whose header is not installed.
class SST::CRITPATH_SIMULATION
{
  public:
    SimTime_t getCurrentSimCycle() const;
    void insertActivity(SimTime_t time, Activity* activity);
    Core::Serialization::ObjectMap* getComponentObjectMap();

    static std::unordered_map<std::thread::id, CRITPATH_SIMULATION*> instanceMap;
};

namespace critpath
{

/// A `value` as text from which it can be read back exactly.
inline std::string
AllDigits(double value)
{
    char text[32];
    std::snprintf(text, sizeof text, "%.17g", value);
    return text;
}

inline auto&
ThisSimulation()
{
    return *SST::CRITPATH_SIMULATION::instanceMap.at(std::this_thread::get_id());
}

/// The run of the thread that makes it. Simulated time goes in steps of SST's time base.
class Kernel : public SST::RealTimeAction
{
  public:
    [[nodiscard]] SST::SimTime_t Now() const
    {
        return m_simulation.getCurrentSimCycle();
    }

    [[nodiscard]] double StepsPerSecond() const
    {
        return m_stepsPerSecond;
    }

    [[nodiscard]] double Seconds(SST::SimTime_t steps) const
    {
        return static_cast<double>(steps) / m_stepsPerSecond;
    }

    [[nodiscard]] bool IsParallel() const
    {
        return getNumRanks().rank * getNumRanks().thread > 1;
    }

    /// SST owns the `activity` until it runs.
    void Schedule(SST::SimTime_t time, SST::Activity* activity)
    {
        m_simulation.insertActivity(time, activity);
    }

  private:
    void execute() override
    {
    }

    SST::CRITPATH_SIMULATION& m_simulation = ThisSimulation();
    double m_stepsPerSecond = SST::UnitAlgebra(getCoreTimeBase()).invert().getDoubleValue();
};

/// A profile tool of the kind `Base`.
template <class Base> class Tool : public Base
{
  public:
    using Base::Base;

  private:
    /// Every tool is told, once the components have finished and their statistics are written.
    virtual void RunHasEnded()
    {
    }

#ifdef CRITPATH_SST_16
    void outputData(SST::Util::DataRecord* /* record */, SST::RankInfo /* rank */) override
#else
    void outputData(FILE* /* file */) override
#endif
    {
        RunHasEnded();
    }
};

} // namespace critpath

#endif // CRITPATH_KERNEL_H
