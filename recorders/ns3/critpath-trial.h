// Gives the witness of `critpath try` the events of an ns-3 run, in terms that do not depend on
// whether a link is cut.

#ifndef CRITPATH_TRIAL_H
#define CRITPATH_TRIAL_H

#include "../common/critpath-witness.h"
#include "critpath-queue.h"

namespace critpath::ranks
{

/// Each has a name and a value.
using Results = std::vector<std::pair<std::string, std::string>>;

class Trial
{
  public:
    explicit Trial(unsigned rank)
        : m_witness(rank)
    {
    }

    /// The time step at which the trial stops the run.
    static uint64_t Limit()
    {
        const std::optional<double> limit = TrialLimit();
        const bool isInReach = limit && *limit < ns3::Time::Max().GetSeconds() / 2;
        return isInReach ? ns3::Seconds(*limit).GetTimeStep() : UINT64_MAX;
    }

    /// Several calls of `Simulator::Run` make one loop, which ends anew with each.
    void BeginRun()
    {
        if (m_stepsInSecond == 0)
        {
            m_stepsInSecond = static_cast<double>(ns3::Seconds(1).GetTimeStep());
            m_witness.BeginLoop();
        }
    }

    void BeginEvent(const Pending& event, uint64_t time)
    {
        // An event that another node has caused has another handler if it comes from another rank.
        const bool isFromItself = event.origin.context == event.context;
        const uint64_t cause = isFromItself ? KindOf(typeid(*event.handler)) : event.origin.context;
        m_witness.BeginEvent(LpOf(event.context),
                             static_cast<double>(time) / m_stepsInSecond,
                             Digest(Digest(0, cause), event.origin.lineage.Delay()));
    }

    void EndEvent()
    {
        m_witness.EndEvent();
    }

    void EndRun()
    {
        m_witness.EndLoop();
    }

    /// They replace the results of an earlier `Simulator::Run`.
    void SetResults(Results results)
    {
        m_results = std::move(results);
    }

    void End()
    {
        for (const auto& [name, value] : std::exchange(m_results, {}))
        {
            m_witness.Result(name, value);
        }
        m_witness.Flush();
    }

  private:
    static constexpr uint32_t UNNAMED = UINT32_MAX;

    uint32_t LpOf(uint32_t context)
    {
        if (context < m_lps.size() && m_lps[context] != UNNAMED)
        {
            return m_lps[context];
        }
        const uint32_t lp = m_witness.Lp("node[" + std::to_string(context) + "]");
        m_lps.resize(ns3::NodeList::GetNNodes(), UNNAMED);
        if (context < m_lps.size())
        {
            m_lps[context] = lp;
        }
        return lp;
    }

    uint64_t KindOf(const std::type_info& handler)
    {
        const auto [known, isNew] = m_kinds.try_emplace(&handler);
        if (isNew)
        {
            known->second = Digest(0, handler.name());
        }
        return known->second;
    }

    Witness m_witness;
    double m_stepsInSecond = 0;
    std::vector<uint32_t> m_lps;
    std::unordered_map<const std::type_info*, uint64_t> m_kinds;
    Results m_results;
};

} // namespace critpath::ranks

#endif // CRITPATH_TRIAL_H
