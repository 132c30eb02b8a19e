#include "cache/levels/shared/secret.h"

#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>

#include "cache/base/descriptor.h"
#include "cache/base/log.h"
#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kShortestSecret = 16;
constexpr std::size_t kLongestSecret = 4096;
constexpr std::size_t kNonceBytes = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES;
constexpr std::size_t kSealBytes = kNonceBytes + crypto_aead_xchacha20poly1305_ietf_ABYTES;
// The number is the version of the format in the pool, so that releases which differ share no keys.
constexpr std::string_view kKeyPrefix = "nearfs1:";

const unsigned char* octets(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

unsigned char* writable_octets(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

Result<std::string> read_key_file(const std::filesystem::path& path) {
  const Descriptor file =
      NEARFS_TRY(Descriptor::adopt(::open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)));
  std::string text(kLongestSecret + 1, '\0');
  text.resize(NEARFS_TRY(file.read_at(text, 0)));
  if (struct stat found{}; ::fstat(file.get(), &found) == 0 && (found.st_mode & S_IROTH) != 0) {
    log_warning("every user can read " + printable(path.native()) +
                ", and so read and forge shared data; run 'chmod 600' on it");
  }
  return text;
}

}  // namespace

UserResult<Secret> Secret::read(const std::filesystem::path& key_file) {
  if (::sodium_init() < 0) return refuse("cannot start libsodium; check its installation");
  Result<std::string> text = read_key_file(key_file);
  if (!text || text->size() < kShortestSecret || text->size() > kLongestSecret) {
    return refuse_usage("cannot use " + printable(key_file.native()) + " as shared.key_file: " +
                        (text ? "a secret has 16 to 4096 bytes" : describe(text.error())) +
                        "; make one with 'head -c 32 /dev/urandom | base64', for every host");
  }
  // Editors and deployment tools add and drop these.
  text->erase(text->find_last_not_of("\r\n") + 1);
  Key master{};
  ::crypto_generichash(master.data(), master.size(), octets(*text), text->size(), nullptr, 0);
  Secret secret;
  static_assert(kKeyPrefix.size() == crypto_kdf_CONTEXTBYTES);
  const std::string context(kKeyPrefix);
  ::crypto_kdf_derive_from_key(secret.naming_.data(), secret.naming_.size(), 1, context.c_str(),
                               master.data());
  ::crypto_kdf_derive_from_key(secret.sealing_.data(), secret.sealing_.size(), 2, context.c_str(),
                               master.data());
  return secret;
}

std::string Secret::key_for(std::string_view name) const {
  std::array<unsigned char, 24> hash{};
  ::crypto_generichash(hash.data(), hash.size(), octets(name), name.size(), naming_.data(),
                       naming_.size());
  std::array<char, (2 * hash.size()) + 1> digits{};
  return std::string(kKeyPrefix) +
         ::sodium_bin2hex(digits.data(), digits.size(), hash.data(), hash.size());
}

std::string Secret::seal(const std::string& key, std::string_view plain) const {
  std::string sealed(plain.size() + kSealBytes, '\0');
  unsigned char* const nonce = writable_octets(sealed);
  ::randombytes_buf(nonce, kNonceBytes);
  ::crypto_aead_xchacha20poly1305_ietf_encrypt(nonce + kNonceBytes, nullptr, octets(plain),
                                               plain.size(), octets(key), key.size(), nullptr,
                                               nonce, sealing_.data());
  return sealed;
}

std::optional<std::string> Secret::open(const std::string& key, std::string_view sealed) const {
  if (sealed.size() < kSealBytes) return std::nullopt;
  std::string plain(sealed.size() - kSealBytes, '\0');
  const std::string_view cipher = sealed.substr(kNonceBytes);
  if (::crypto_aead_xchacha20poly1305_ietf_decrypt(
          writable_octets(plain), nullptr, nullptr, octets(cipher), cipher.size(), octets(key),
          key.size(), octets(sealed), sealing_.data()) != 0) {
    return std::nullopt;
  }
  return plain;
}

}  // namespace nearfs::cache
