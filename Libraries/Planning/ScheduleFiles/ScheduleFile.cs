using System.IO.Compression;
using System.Security.Cryptography;
using System.Text;
using Tutti.Collectives.Plans;
using Tutti.Planning.Documents;

namespace Tutti.Planning.ScheduleFiles;

/// <summary>Reads schedule files in YAML or JSON, and packs schedules for plans.</summary>
internal static class ScheduleFile
{
    /// <summary>Reads a file without proving it.</summary>
    /// <exception cref="InvalidDocumentException">The file is malformed. The exception lists every problem.</exception>
    public static CustomSchedule Parse(ReadOnlySpan<byte> bytes) => YamlReader.Read(bytes, ScheduleReader.Read);

    /// <exception cref="InvalidDocumentException">The file is malformed, or its schedule is wrong.</exception>
    public static CustomSchedule ParseAndProve(ReadOnlySpan<byte> bytes)
    {
        CustomSchedule schedule = Parse(bytes);
        InvalidDocumentException.ThrowIfAny(ScheduleProof.Of(schedule).Problems);
        return schedule;
    }

    /// <summary>Packs a schedule in the canonical form, which agents read without a YAML parser.</summary>
    /// <remarks>A comment holds a digest of the source file, so that any edit of that file changes the plan.</remarks>
    public static PackedSchedule Pack(CustomSchedule schedule, ReadOnlySpan<byte> source)
    {
        string text = ScheduleWriter.WriteUnlimited(schedule, comment: Convert.ToHexString(SHA256.HashData(source)));
        using var packed = new MemoryStream();
        using (var gzip = new GZipStream(packed, CompressionLevel.Optimal))
            gzip.Write(Encoding.UTF8.GetBytes(text));
        return new(schedule, packed.ToArray());
    }
}
