// Packs a sample of the messages that could cross ranks, as a parallel run would.

#ifndef CRITPATH_PACKING_H
#define CRITPATH_PACKING_H

#include "critpath-contacts.h"
#include "critpath-run.h"
#include "sim/parsim/cmemcommbuffer.h"

#include <cmath>

namespace critpath
{

#ifdef WITH_PARSIM

/// It packs the first message of each sort, and then one in so many. It unpacks none, since making
/// a message would change the ids of the model's later ones.
class Packing
{
  public:
    /// `untimed` runs what it is given with the clock stopped.
    template <class Untimed>
    void NoteSend(cMessage* message, Contacts& contacts, Modules& modules, const Untimed& untimed)
    {
        constexpr size_t MOST_SORTS = 65521, BETWEEN_SAMPLES = 1024;
        const auto [known, isNew] = m_faults.try_emplace(SortOf(message) % MOST_SORTS);
        std::optional<Fault>& fault = known->second;
        if (!fault && (isNew || ++m_sent % BETWEEN_SAMPLES == 0))
        {
            untimed([&] { fault = Pack(message, modules); });
        }
        if (fault)
        {
            contacts.Note(fault->kind,
                          message->getSenderModule(),
                          message->getArrivalModule(),
                          fault->detail.c_str());
        }
    }

  private:
    struct Fault
    {
        Contacts::Kind kind;
        std::string detail;
    };

    /// It also finds the objects that the other side could not make anew, or not whole.
    struct Buffer : cMemCommBuffer
    {
        void packObject(cObject* object) override
        {
            const std::string type = object->getClassName();
            if (cObjectFactory::find(type.c_str()) == nullptr)
            {
                fault = {Contacts::UNPACKABLE, type + " has no Register_Class"};
            }
            else if (!fault && PacksOnlyItsBase(object))
            {
                fault = {Contacts::UNPACKED_FIELDS, type};
            }
            cMemCommBuffer::packObject(object);
        }

        std::optional<Fault> fault;
    };

    /// The function that a call of `parsimPack` on `object` reaches, by the Itanium C++ ABI.
    static const void* PackerOf(const cObject* object)
    {
        const auto method = &cObject::parsimPack;
        uintptr_t offsetPlusOne = 0;
        std::memcpy(&offsetPlusOne, &method, sizeof offsetPlusOne);
        const auto* table = *reinterpret_cast<const void* const* const*>(object);
        return table[offsetPlusOne / sizeof(void*)];
    }

    /// Whether the class of `object` has only an inherited `parsimPack`. No recorder can see
    /// whether it adds any fields, so INET is trusted with its own classes, such as `Signal`.
    static bool PacksOnlyItsBase(const cObject* object)
    {
        std::string_view type = typeid(*object).name();
        type = type.front() == 'N' ? type.substr(1, type.size() - 2) : type;
        const void* address = PackerOf(object);
        Dl_info packer{};
        return type.rfind("4inet", 0) != 0 && dladdr(address, &packer) &&
               packer.dli_saddr == address &&
               std::string_view(packer.dli_sname).find(type) == std::string_view::npos;
    }

    /// Messages of one class, of about one length, and of one name but for its numbers are alike.
    static size_t SortOf(const cMessage* message)
    {
        const int64_t bits =
            message->isPacket() ? static_cast<const cPacket*>(message)->getBitLength() : 0;
        size_t sort = reinterpret_cast<size_t>(&typeid(*message)) + std::ilogb(bits + 1);
        sort = 2 * sort + (message->getControlInfo() || message->getContextPointer());
        for (const char* letter = message->getName(); *letter; ++letter)
        {
            sort = *letter > '9' ? 31 * sort + *letter : sort;
        }
        return sort;
    }

    std::optional<Fault> Pack(cMessage* message, Modules& modules)
    {
        Buffer buffer;
        try
        {
            const QuietErrors quiet;
            buffer.packObject(message);
        }
        catch (const std::exception& error)
        {
            return Fault{Contacts::UNPACKABLE, error.what()};
        }
        if (buffer.getMessageSize() > m_largest)
        {
            m_largest = buffer.getMessageSize();
            modules.Fact("largest " + std::to_string(m_largest));
        }
        return buffer.fault;
    }

    std::unordered_map<size_t, std::optional<Fault>> m_faults;
    size_t m_sent = 0;
    int m_largest = 0;
};

#else

/// Without WITH_PARSIM, OMNeT++ can pack nothing.
struct Packing
{
    template <class... Ignored> void NoteSend(const Ignored&...)
    {
    }
};

#endif

} // namespace critpath

#endif // CRITPATH_PACKING_H
