// The modules of relay.ned. Each draws from a stream of its own, so any partition runs the same
// events.

#include <chrono>
#include <cstdio>
#include <omnetpp.h>
#include <random>

using namespace omnetpp;
using Clock = std::chrono::steady_clock;

namespace
{

/// When this process came to its first event.
Clock::time_point started;
bool hasStarted = false;

} // namespace

class Source : public cSimpleModule
{
  public:
    ~Source() override
    {
        cancelEvent(&m_timer);
    }

  private:
    void initialize() override
    {
        m_random.seed(getParentModule()->getIndex());
        scheduleAfter(Pause(), &m_timer);
    }

    void handleMessage(cMessage*) override
    {
        if (!hasStarted)
        {
            hasStarted = true;
            started = Clock::now();
        }
        send(new cPacket("packet", static_cast<short>(par("hops").intValue())), "out");
        scheduleAfter(Pause(), &m_timer);
    }

    void finish() override
    {
        if (hasStarted)
        {
            hasStarted = false;
            const std::chrono::duration<double> length = Clock::now() - started;
            std::printf("\nrun time %g\n", length.count());
        }
    }

    double Pause()
    {
        return std::exponential_distribution<>(1 / par("interval").doubleValue())(m_random);
    }

    cMessage m_timer;
    std::mt19937 m_random;
};

Define_Module(Source);

class Relay : public cSimpleModule
{
    void initialize() override
    {
        m_work = std::chrono::duration<double>(par("work").doubleValue());
        m_random.seed(1000 + getParentModule()->getIndex());
    }

    /// A packet's kind is the number of hops that it has left.
    void handleMessage(cMessage* packet) override
    {
        for (const auto start = Clock::now(); Clock::now() - start < m_work;)
        {
        }
        if (packet->getKind() == 0)
        {
            delete packet;
            return;
        }
        packet->setKind(static_cast<short>(packet->getKind() - 1));
        send(packet, "port$o", static_cast<int>(m_random() % gateSize("port")));
    }

    std::chrono::duration<double> m_work{};
    std::mt19937 m_random;
};

Define_Module(Relay);
