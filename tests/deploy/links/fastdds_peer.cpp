// A Fast DDS participant that is confined to loopback, and carries bytes as ROS 2's rmw_fastrtps does: with a type's
// name, and no description of it.
//
// Its arguments are the domain, `reliable` or `best_effort`, and pairs of a topic and its type to subscribe to. It prints
// each message as a line "TOPIC HEX", and publishes each line "TOPIC TYPE HEX" of its input.
#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>
#include <fastdds/rtps/transport/UDPv4TransportDescriptor.h>
#include <fastrtps/utils/IPLocator.h>

#include <iostream>

using namespace eprosima::fastdds::dds;
using namespace eprosima::fastrtps::rtps;
using Bytes = std::vector<unsigned char>;

struct Raw : TopicDataType {
    explicit Raw(const std::string &name) {
        setName(name.c_str());
        m_typeSize = 4096, m_isGetKeyDefined = false;
        auto_fill_type_object(false), auto_fill_type_information(false);
    }
    bool serialize(void *data, SerializedPayload_t *payload) override {
        auto &bytes = *static_cast<Bytes *>(data);
        std::copy(bytes.begin(), bytes.end(), payload->data);
        payload->length = bytes.size(), payload->encapsulation = CDR_LE;
        return true;
    }
    bool deserialize(SerializedPayload_t *payload, void *data) override {
        static_cast<Bytes *>(data)->assign(payload->data, payload->data + payload->length);
        return true;
    }
    std::function<uint32_t()> getSerializedSizeProvider(void *) override { return [] { return 4096u; }; }
    void *createData() override { return new Bytes; }
    void deleteData(void *data) override { delete static_cast<Bytes *>(data); }
    bool getKey(void *, InstanceHandle_t *, bool) override { return false; }
};

struct Printer : DataReaderListener {
    void on_data_available(DataReader *reader) override {
        Bytes bytes;
        for (SampleInfo info; reader->take_next_sample(&bytes, &info) == ReturnCode_t::RETCODE_OK;) {
            if (!info.valid_data) continue;
            std::string line = reader->get_topicdescription()->get_name() + " ";
            for (unsigned char each : bytes) line += {"0123456789abcdef"[each >> 4], "0123456789abcdef"[each & 15]};
            std::cout << line + "\n" << std::flush;
        }
    }
};

int main(int count, char **arguments) {
    auto udp = std::make_shared<eprosima::fastdds::rtps::UDPv4TransportDescriptor>();
    udp->interfaceWhiteList = {"127.0.0.1"};
    Locator_t loopback;
    IPLocator::setIPv4(loopback, "127.0.0.1");
    DomainParticipantQos qos;
    qos.transport().use_builtin_transports = false;
    qos.transport().user_transports = {udp};
    qos.wire_protocol().builtin.metatrafficUnicastLocatorList.push_back(loopback);  // which turns multicast off
    qos.wire_protocol().builtin.initialPeersList.push_back(loopback);
    auto *participant = DomainParticipantFactory::get_instance()->create_participant(std::stoi(arguments[1]), qos);
    auto reliability = std::string(arguments[2]) == "reliable" ? RELIABLE_RELIABILITY_QOS : BEST_EFFORT_RELIABILITY_QOS;
    auto topic_of = [&](const std::string &name, const std::string &type) {
        if (participant->find_type(type).empty()) TypeSupport(new Raw(type)).register_type(participant);
        return participant->create_topic(name, type, TOPIC_QOS_DEFAULT);
    };

    Printer printer;
    DataReaderQos reading;
    reading.reliability().kind = reliability, reading.history().depth = 10;
    for (int at = 3; at < count; at += 2)
        participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT)->create_datareader(topic_of(arguments[at], arguments[at + 1]), reading, &printer);

    DataWriterQos writing;
    writing.reliability().kind = reliability, writing.history().depth = 10, writing.durability().kind = VOLATILE_DURABILITY_QOS;
    std::map<std::string, DataWriter *> writers;
    for (std::string topic, type, hex; std::cin >> topic >> type >> hex;) {
        if (!writers[topic]) writers[topic] = participant->create_publisher(PUBLISHER_QOS_DEFAULT)->create_datawriter(topic_of(topic, type), writing);
        Bytes bytes;
        for (size_t at = 0; at < hex.size(); at += 2) bytes.push_back(std::stoi(hex.substr(at, 2), nullptr, 16));
        writers[topic]->write(&bytes);
    }
    _Exit(0);
}
