// An SST element for the recorder's timings. Two couriers pass a parcel to and fro.

#include <sst/core/sst_config.h>

#include <sst/core/component.h>
#include <sst/core/link.h>

/// What SST refuses to serialise, with a fatal error.
struct Sealed : SST::Event
{
    NotSerializable(Sealed)
};

struct Parcel : SST::Event
{
    void serialize_order(SST::Core::Serialization::serializer& ser) override
    {
        Event::serialize_order(ser);
        SST_SER(text);
        SST_SER(inner);
    }

    std::string text;
    /// The parcel does not own it.
    SST::Event* inner = nullptr;

    ImplementSerializable(Parcel)
};

class Courier : public SST::Component
{
  public:
    SST_ELI_REGISTER_COMPONENT(Courier,
                               "courier",
                               "Courier",
                               SST_ELI_ELEMENT_VERSION(1, 0, 0),
                               "Answers each parcel with one of its own",
                               COMPONENT_CATEGORY_UNCATEGORIZED)
    SST_ELI_DOCUMENT_PARAMS({"bytes", "Of the text in its parcels", "0"},
                            {"inner", "What else they hold: sealed, dangling or nothing", ""},
                            {"sending", "The nanoseconds that it adds to what it sends", "0"},
                            {"receiving", "Those that it adds to what it receives", "0"})
    SST_ELI_DOCUMENT_PORTS({"port", "To the other courier", {}})
    SST_ELI_DOCUMENT_STATISTICS({"parcels", "Those received", "count", 1})

    Courier(SST::ComponentId_t id, SST::Params& params)
        : Component(id),
          m_bytes(params.find<size_t>("bytes", 0)),
          m_inner(params.find<std::string>("inner", "")),
          m_parcels(registerStatistic<uint64_t>("parcels")),
          m_port(configureLink("port",
                               "1ns",
                               new SST::Event::Handler2<Courier, &Courier::Receive>(this)))
    {
        m_port->addSendLatency(params.find<int>("sending", 0), "1ns");
        m_port->addRecvLatency(params.find<int>("receiving", 0), "1ns");
    }

    void setup() override
    {
        Receive(nullptr);
    }

  private:
    void Receive(SST::Event* received)
    {
        delete received;
        m_parcels->addData(1);
        auto* parcel = new Parcel;
        parcel->text.resize(m_bytes);
        parcel->inner = m_inner == "sealed"     ? &m_sealed
                        : m_inner == "dangling" ? reinterpret_cast<SST::Event*>(alignof(Sealed))
                                                : nullptr;
        m_port->send(parcel);
    }

    size_t m_bytes;
    std::string m_inner;
    Sealed m_sealed;
    SST::Statistics::Statistic<uint64_t>* m_parcels;
    SST::Link* m_port;
};
