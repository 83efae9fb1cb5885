// The modules of relay.ned. Each draws from a stream of its own, so any partition runs the same
// events.

#include <chrono>
#include <cstdio>
#include <omnetpp.h>
#include <random>
#include <vector>

using namespace omnetpp;
using Clock = std::chrono::steady_clock;

namespace
{

/// When this process came to its first event.
Clock::time_point started;
bool hasStarted = false;

} // namespace

/// A packet with real bytes, which have to be packed when it goes to another partition.
class Parcel : public cPacket
{
  public:
    explicit Parcel(size_t bytes = 0, bool packsEachByte = false)
        : cPacket("packet"),
          m_payload(bytes),
          m_packsEachByte(packsEachByte)
    {
    }

    Parcel* dup() const override
    {
        return new Parcel(*this);
    }

    void parsimPack(cCommBuffer* buffer) const override
    {
        cPacket::parsimPack(buffer);
        buffer->pack(m_payload.size());
        buffer->pack(m_packsEachByte);
        for (size_t at = 0; at < m_payload.size(); at += BytesAtOnce())
        {
            buffer->pack(&m_payload[at], BytesAtOnce());
        }
    }

    void parsimUnpack(cCommBuffer* buffer) override
    {
        cPacket::parsimUnpack(buffer);
        size_t bytes = 0;
        buffer->unpack(bytes);
        buffer->unpack(m_packsEachByte);
        m_payload.resize(bytes);
        for (size_t at = 0; at < bytes; at += BytesAtOnce())
        {
            buffer->unpack(&m_payload[at], BytesAtOnce());
        }
    }

  private:
    int BytesAtOnce() const
    {
        return m_packsEachByte ? 1 : static_cast<int>(m_payload.size());
    }

    std::vector<unsigned char> m_payload;
    bool m_packsEachByte;
};

Register_Class(Parcel);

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
        m_payloadBytes = par("payloadBytes");
        m_packsEachByte = par("packsEachByte");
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
        cPacket* packet = m_payloadBytes > 0 ? new Parcel(m_payloadBytes, m_packsEachByte)
                                             : new cPacket("packet");
        packet->setKind(static_cast<short>(par("hops").intValue()));
        send(packet, "out");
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
    size_t m_payloadBytes = 0;
    bool m_packsEachByte = false;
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
