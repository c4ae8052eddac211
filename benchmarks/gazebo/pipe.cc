// Gazebo's topics as lines of text, since its transport has no Python bindings on conda-forge.
//
// The arguments come in threes: `hear TOPIC SECONDS`, which prints a message at most that often,
// or `say TOPIC TYPE`. A line on stdout or stdin is a topic, a space, and a message as JSON.
#include <chrono>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include <google/protobuf/util/json_util.h>
#include <gz/msgs/Factory.hh>
#include <gz/transport/Node.hh>

using Clock = std::chrono::steady_clock;
using Message = google::protobuf::Message;

static void hear(gz::transport::Node &node, const std::string &topic, double interval) {
  static std::mutex printing;
  auto last = std::make_shared<Clock::time_point>();
  auto print = [=](const char *data, size_t size, const gz::transport::MessageInfo &info) {
    std::lock_guard<std::mutex> lock(printing);
    if (std::chrono::duration<double>(Clock::now() - *last).count() < interval) return;
    *last = Clock::now();
    std::string json;
    auto message = gz::msgs::Factory::New(info.Type());
    if (message->ParseFromArray(data, size) &&
        google::protobuf::util::MessageToJsonString(*message, &json).ok())
      std::cout << topic << ' ' << json << std::endl;
  };
  node.SubscribeRaw(topic, print);
}

int main(int count, char **words) {
  std::cin.tie(nullptr);  // or each read would flush stdout, past the lock
  gz::transport::Node node;
  std::map<std::string, std::pair<gz::transport::Node::Publisher, std::string>> publishers;
  for (int i = 1; i + 2 < count; i += 3) {
    std::string verb = words[i], topic = words[i + 1], detail = words[i + 2];
    if (verb == "hear") hear(node, topic, std::stod(detail));
    else publishers[topic] = {node.Advertise(topic, detail), detail};
  }
  for (std::string topic, json; std::cin >> topic && std::getline(std::cin, json);) {
    auto &[publisher, type] = publishers.at(topic);
    auto message = gz::msgs::Factory::New(type);
    if (!google::protobuf::util::JsonStringToMessage(json, message.get()).ok()) return 1;
    publisher.Publish(*message);
  }
}
