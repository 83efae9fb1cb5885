// Makes the recorder of critpath-ns3.h the simulator of a program that has not asked for it, and
// sends each run to `critpath record`.

#include "../common/critpath-feed.h"
#include "critpath-ns3.h"

#include <memory>

namespace
{

/// The output of `critpath::detail::Recorder`, for one life of the simulator.
class FeedOutput
{
  public:
    using Lp = uint32_t;

    void Describe(const critpath::detail::Resolution& resolution,
                  const std::vector<std::string>& topology)
    {
        m_resolution = resolution;
        m_feed = std::make_unique<critpath::Feed>("ns3", "");
        for (const std::string& fact : topology)
        {
            m_feed->Fact(fact);
        }
    }

    Lp Declare(const std::string& name)
    {
        return m_feed->DeclareLp(name);
    }

    void Begin()
    {
        m_feed->SetState(critpath::Feed::State::RUNNING);
    }

    void StartClock()
    {
        m_feed->stopwatch.Start();
    }

    void StopClock()
    {
        m_feed->stopwatch.Stop();
    }

    void Add(uint64_t id, Lp lp, uint64_t steps, uint64_t cause, size_t effects)
    {
        m_feed->Event(id, lp, m_resolution.Seconds(steps), cause, effects);
    }

    void Cancel(uint64_t cause)
    {
        m_feed->Cancel(cause);
    }

    void End(bool hasReturned)
    {
        if (hasReturned)
        {
            m_feed->SetState(critpath::Feed::State::PAUSED);
        }
        m_hasReturned = hasReturned;
    }

    ~FeedOutput()
    {
        if (m_hasReturned)
        {
            m_feed->SetState(critpath::Feed::State::COMPLETE);
        }
    }

  private:
    std::unique_ptr<critpath::Feed> m_feed;
    critpath::detail::Resolution m_resolution;
    bool m_hasReturned = false;
};

using Recorder = critpath::detail::Recorder<FeedOutput>;

/// Wherever ns-3 is to make its default simulator, it makes a recorder. No setting changes, so this
/// holds after `Config::Reset`, and for a program that asks for the default by name.
bool
Install()
{
    const auto constructor = ns3::DefaultSimulatorImpl::GetTypeId().GetConstructor();
    // A callback shares its function with its copies.
    constructor.DoPeekImpl()->m_func = []() -> ns3::ObjectBase* { return new Recorder; };
    return true;
}

[[maybe_unused]] const bool IS_INSTALLED = Install();

} // namespace
