// Reaches the parts of SST that its installed headers leave out, and hides what differs between
// SST 15 and 16.

#ifndef CRITPATH_KERNEL_H
#define CRITPATH_KERNEL_H

// SST's other headers need this one first.
#include <sst/core/sst_config.h>

#include <sst/core/action.h>
#include <sst/core/baseComponent.h>
#include <sst/core/configBase.h>
#include <sst/core/exit.h>
#include <sst/core/profile/profiletool.h>
#include <sst/core/realtimeAction.h>
#include <sst/core/threadsafe.h>
#include <sst/core/unitAlgebra.h>

#include <cmath>
#include <cstdio>
#include <functional>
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

// SST 15.1 is the first whose options can be read, which a parallel recording needs.
#ifdef SST_CONFIG_DECLARE_OPTION
#define CRITPATH_SST_15_1
#endif

/// The members that we use of SST's class for one thread's run, whose header is not installed.
class SST::CRITPATH_SIMULATION
{
  public:
    SimTime_t getCurrentSimCycle() const;
    void insertActivity(SimTime_t time, Activity* activity);
    Core::Serialization::ObjectMap* getComponentObjectMap();

    static std::unordered_map<std::thread::id, CRITPATH_SIMULATION*> instanceMap;
    /// It counts the primary components that keep the run going.
    static Exit* m_exit;
    /// For the threads of a rank.
    static Core::ThreadSafe::Barrier runBarrier;
#ifdef CRITPATH_SST_15_1
    /// It is a `Config`, whose header needs Python's.
    static ConfigBase config;
#endif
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

#ifdef CRITPATH_SST_15_1
/// The value of one of SST's options, whether the command or the script has set it.
template <class Value>
Value
Option(const std::string& name)
{
    for (const SST::LongOption& option : SST::CRITPATH_SIMULATION::config.options)
    {
        if (!option.header && option.opt.name == name)
        {
            return static_cast<SST::OptionDefinitionImpl<Value>*>(option.def)->value;
        }
    }
    return {};
}
#endif

/// The run of the thread that makes it. Simulated time goes in steps of SST's time base.
class Kernel : public SST::RealTimeAction
{
  public:
    [[nodiscard]] SST::SimTime_t Now() const
    {
        return m_simulation.getCurrentSimCycle();
    }

    /// `time` is a period or a frequency, with its unit.
    [[nodiscard]] SST::SimTime_t Steps(const std::string& time) const
    {
        const SST::UnitAlgebra amount(time);
        const double value = amount.getDoubleValue();
        return std::llround((amount.hasUnits("Hz") ? 1 / value : value) * m_stepsPerSecond);
    }

    [[nodiscard]] double Seconds(SST::SimTime_t steps) const
    {
        return static_cast<double>(steps) / m_stepsPerSecond;
    }

    [[nodiscard]] uint32_t Processors() const
    {
        return getNumRanks().rank * getNumRanks().thread;
    }

    [[nodiscard]] bool IsParallel() const
    {
        return Processors() > 1;
    }

    /// The number of this thread among those of all ranks.
    [[nodiscard]] uint32_t Processor() const
    {
        return getRank().rank * getNumRanks().thread + getRank().thread;
    }

    /// Has SST's loop run `task` at `time`. Of two activities at a time, the lower `priority` is
    /// first.
    void Schedule(SST::SimTime_t time, int priority, std::function<void(SST::Action&)> task)
    {
        auto* action = new Task;
        action->task = std::move(task);
        action->setPriority(priority);
        m_simulation.insertActivity(time, action);
    }

    /// Runs `task` when the components are set up, before anything else in the loop.
    void AtStartOfLoop(const std::function<void()>& task)
    {
        Schedule(Now(), 0, [task](SST::Action&) { task(); });
    }

  private:
    struct Task : SST::Action
    {
        void execute() override
        {
            task(*this);
            delete this;
        }

        std::function<void(SST::Action&)> task;

        NotSerializable(Task)
    };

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
