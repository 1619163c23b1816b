using System.Text;

namespace Tutti.Planning.Documents;

/// <summary>Decodes a file as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.</summary>
internal static class TextFile
{
    public const int MaxBytes = 2 << 20;

    /// <summary>Returns the text, with a line feed for every line end.</summary>
    /// <exception cref="InvalidDocumentException">The file is too long, or is not Unicode text.</exception>
    public static string Decode(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length > MaxBytes)
            throw new InvalidDocumentException(1, $"The file is over the limit of {Quantity.FormatSize(MaxBytes)}.");

        Encoding encoding = bytes switch
        {
            [0xff, 0xfe, 0, 0, ..] or [_, 0, 0, 0, ..] => Encoding.UTF32,
            [0, 0, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false),
            [0xff, 0xfe, ..] or [_, 0, ..] => Encoding.Unicode,
            [0xfe, 0xff, ..] or [0, ..] => Encoding.BigEndianUnicode,
            _ => Encoding.UTF8,
        };
        string text = encoding.GetString(bytes).TrimStart('\ufeff').TrimEnd('\u001a').ReplaceLineEndings("\n");
        int bad = text.AsSpan().IndexOfAny('\ufffd', '\0');
        return bad < 0
            ? text
            : throw new InvalidDocumentException(
                text.AsSpan(0, bad).Count('\n') + 1,
                "This is not UTF-8 or UTF-16 text, and its code page cannot be told. Save the file as UTF-8.");
    }
}
