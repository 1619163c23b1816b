using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;
using Google.Protobuf;

namespace Tutti.Runtime.Security;

/// <summary>Bearer tokens. Servers and agents keep only a token's digest.</summary>
internal static partial class Token
{
    public const string Header = "authorization";
    public const string Scheme = "Bearer";
    public const string Rule = "16 to 1024 letters, digits and -._~+/=";
    public const string Hidden = "(hidden)";

    /// <summary>Makes a token. Its prefix lets secret scanners and <see cref="Hide"/> recognize it.</summary>
    public static string New() => $"tutti_{Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(32))}";

    public static bool IsWellFormed(string text) => text.Length <= 1024 && AnyToken().Match(text).Value == text
        && text != "";

    public static ByteString Digest(string token) =>
        ByteString.CopyFrom(SHA256.HashData(Encoding.UTF8.GetBytes(token)));

    /// <summary>Hides the tokens that Tutti makes, for messages that repeat what a user typed.</summary>
    public static string Hide(string message) => Prefixed().Replace(message, Hidden);

    /// <summary>Hides all that could be a token, for messages that quote a file of them.</summary>
    public static string HideAny(string message) => AnyToken().Replace(message, Hidden);

    [GeneratedRegex("tutti_[A-Za-z0-9_-]{24,}")]
    private static partial Regex Prefixed();

    [GeneratedRegex("[A-Za-z0-9._~+/=-]{16,}")]
    private static partial Regex AnyToken();
}
