// A QuickFIX initiator that a test drives. Each line of input is a message for the order line, with | for
// the delimiter. Each line of output is "QUALIFIER EVENT MESSAGE"; "in" comes only after validation.

#include <algorithm>
#include <iostream>
#include <mutex>

#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SocketInitiator.h>

class Printer : public FIX::Application {
  std::mutex mutex;

  void print(const FIX::SessionID& id, const char* event, std::string text = "") {
    std::replace(text.begin(), text.end(), '\x01', '|');
    std::lock_guard<std::mutex> lock(mutex);
    std::cout << id.getSessionQualifier() << ' ' << event << ' ' << text << std::endl;
  }

  void onCreate(const FIX::SessionID&) override {}
  void onLogon(const FIX::SessionID& id) override { print(id, "logon"); }
  void onLogout(const FIX::SessionID& id) override { print(id, "logout"); }
  void toAdmin(FIX::Message& m, const FIX::SessionID& id) override { print(id, "out", m.toString()); }
  void toApp(FIX::Message& m, const FIX::SessionID& id) noexcept override { print(id, "out", m.toString()); }
  void fromAdmin(const FIX::Message& m, const FIX::SessionID& id) noexcept override { print(id, "in", m.toString()); }
  void fromApp(const FIX::Message& m, const FIX::SessionID& id) noexcept override { print(id, "in", m.toString()); }
};

int main(int, char** argv) {
  FIX::SessionSettings settings(argv[1]);
  Printer printer;
  FIX::FileStoreFactory stores(settings);
  FIX::SocketInitiator initiator(printer, stores, settings);
  FIX::SessionID orders("FIX.4.2", "BD1", "MIAX", "orders");
  FIX::DataDictionary dictionary(settings.get(orders).getString("DataDictionary"));
  initiator.start();
  for (std::string line; std::getline(std::cin, line);) {
    line = "8=FIX.4.2|9=0|" + line + "|10=000|";
    std::replace(line.begin(), line.end(), '|', '\x01');
    FIX::Message message(line, dictionary, false);  // QuickFIX finds the groups, and orders the fields its way
    FIX::Session::sendToTarget(message, orders);
    try {
      dictionary.validate(FIX::Message(message.toString(), dictionary));
    } catch (const FIX::Exception& error) {
      std::cerr << error.what() << '\n';
    }
  }
  initiator.stop();
}
