// What a packet takes along to another rank, in a header that the model never sees.

#ifndef CRITPATH_ENVELOPE_H
#define CRITPATH_ENVELOPE_H

#include "critpath-flows.h"
#include "critpath-queue.h"
#include "ns3/header.h"
#include "ns3/mpi-receiver.h"

namespace critpath::ranks
{

class Envelope : public ns3::Header
{
  public:
    struct Contents
    {
        Postmark postmark;
        Tracking tracking;
    };

    static_assert(sizeof(Contents) == 144, "critpath-conduct.h allows for this size");

    Contents contents;

    static ns3::TypeId GetTypeId()
    {
        static const ns3::TypeId type =
            ns3::TypeId("critpath::Envelope").SetParent<ns3::Header>().AddConstructor<Envelope>();
        return type;
    }

    [[nodiscard]] ns3::TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    [[nodiscard]] uint32_t GetSerializedSize() const override
    {
        return sizeof contents;
    }

    void Serialize(ns3::Buffer::Iterator start) const override
    {
        start.Write(reinterpret_cast<const uint8_t*>(&contents), sizeof contents);
    }

    /// `Diversion` copies the contents itself, since an iterator reads one byte at a time.
    uint32_t Deserialize(ns3::Buffer::Iterator /* start */) override
    {
        return sizeof contents;
    }

    void Print(std::ostream& /* out */) const override
    {
    }

    /// `arrival` is the event that the engine has made for a packet. It hides its packet, and so is
    /// invoked ahead of its time, with a receiver that only reads the postmark.
    static Postmark PostmarkOf(ns3::EventImpl& arrival)
    {
        Postmark postmark;
        s_wanted = &postmark;
        arrival.Invoke();
        s_wanted = nullptr;
        return postmark;
    }

    /// Has each packet from another rank lose its envelope before its device gets it.
    static void DivertReceivers()
    {
        // A packet's metadata names its headers, and the receiver looks them up.
        GetTypeId();
        for (auto node = ns3::NodeList::Begin(); node != ns3::NodeList::End(); ++node)
        {
            const uint32_t devices = IsForeign((*node)->GetId()) ? 0 : (*node)->GetNDevices();
            for (uint32_t device = 0; device < devices; ++device)
            {
                if (const auto receiver = (*node)->GetDevice(device)->GetObject<ns3::MpiReceiver>())
                {
                    Divert(receiver->m_rxCallback.DoPeekImpl()->m_func);
                }
            }
        }
    }

  private:
    using Receive = std::function<void(ns3::Ptr<ns3::Packet>)>;

    struct Diversion
    {
        Receive device;

        void operator()(const ns3::Ptr<ns3::Packet>& packet) const
        {
            Envelope envelope;
            packet->CopyData(reinterpret_cast<uint8_t*>(&envelope.contents), sizeof(Contents));
            if (s_wanted)
            {
                *s_wanted = envelope.contents.postmark;
                return;
            }
            packet->RemoveHeader(envelope);
            Flows::Get().Arrive(envelope.contents.tracking);
            device(packet);
        }
    };

    static void Divert(Receive& receive)
    {
        if (receive.target<Diversion>() == nullptr)
        {
            receive = Diversion{receive};
        }
    }

    static inline Postmark* s_wanted = nullptr;
};

} // namespace critpath::ranks

#endif // CRITPATH_ENVELOPE_H
