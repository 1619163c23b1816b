using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.RegularExpressions;
using Google.Protobuf;

namespace Tutti.Runtime.Security;

/// <summary>The secret that a caller sends. Whoever checks one keeps only its digest.</summary>
internal static partial class Token
{
    public const string Header = "authorization";
    public const string Scheme = "Bearer";
    public const string Rule = "16 to 1024 letters, digits and -._~+/=";
    public const string Hidden = "(hidden)";

    /// <summary>The prefix lets scanners, and <see cref="Hide"/>, tell it from other text.</summary>
    public static string New() => $"tutti_{Base64Url.EncodeToString(RandomNumberGenerator.GetBytes(32))}";

    public static bool IsWellFormed(string text) => text.Length <= 1024 && Lookalike().Match(text).Value == text
        && text != "";

    public static ByteString Digest(string token) =>
        ByteString.CopyFrom(SHA256.HashData(Encoding.UTF8.GetBytes(token)));

    /// <summary>Hides tokens of Tutti's own making, for messages that repeat what a user typed.</summary>
    public static string Hide(string message) => Made().Replace(message, Hidden);

    /// <summary>Hides all that could be a token, for messages that quote a file of them.</summary>
    public static string HideAny(string message) => Lookalike().Replace(message, Hidden);

    [GeneratedRegex("tutti_[A-Za-z0-9_-]{24,}")]
    private static partial Regex Made();

    [GeneratedRegex("[A-Za-z0-9._~+/=-]{16,}")]
    private static partial Regex Lookalike();
}
