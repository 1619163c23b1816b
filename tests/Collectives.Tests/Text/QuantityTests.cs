using Tutti.Collectives.Text;
using Tutti.Planning.Documents;

namespace Tutti.Collectives.Tests.Text;

public class QuantityTests
{
    [Theory]
    [InlineData("4096", 4096)]
    [InlineData("64k", 65536)]
    [InlineData("1.5 MiB", 1572864)]
    [InlineData("1,5 mib", 1572864)]
    [InlineData("2MB", 2000000)]
    [InlineData("4Gb", 4000000000)]
    [InlineData("1,048,576", 1048576)]
    [InlineData("1 048 576", 1048576)]
    [InlineData("1e6", 1000000)]
    public void Sizes_read_as_people_write_them(string text, long bytes) =>
        Assert.Equal(bytes, Quantity.ParseSize(text));

    [Theory]
    [InlineData("10Gbps", 1.25e9)]
    [InlineData("10 GBIT/S", 1.25e9)]
    [InlineData("10Gb/s", 1.25e9)]
    [InlineData("1.25GB/s", 1.25e9)]
    [InlineData("1MiB/s", 1048576)]
    [InlineData("1MiB/S", 1048576)]
    [InlineData("8Mib/s", 1048576)]
    [InlineData("8 Kib/sec", 1024)]
    public void Rates_tell_bits_from_bytes(string text, double rate) => Assert.Equal(rate, Quantity.ParseRate(text));

    [Theory]
    [InlineData("25us", 25e-6)]
    [InlineData("25 \u00b5s", 25e-6)]
    [InlineData("1.5MS", 1.5e-3)]
    [InlineData("2min", 120)]
    public void Durations_are_in_seconds(string text, double seconds) =>
        Assert.Equal(seconds, Quantity.ParseDuration(text), 12);

    [Fact]
    public void What_could_mean_two_things_is_called_ambiguous()
    {
        Action[] readings =
        [
            () => Quantity.ParseRate("10G"), () => Quantity.ParseRate("10gb/s"), () => Quantity.ParseRate("1000"),
            () => Quantity.ParseSize("1,024 KiB"), () => Quantity.ParseDuration("25"),
            () => Quantity.ParseDuration("5m"), () => Quantity.ParseRate("10gib/s"), () => Quantity.ParseRate("1GIB/S"),
            () => Quantity.ParseSize("2.000"),
            () => Quantity.ParseInteger("1.000"), () => NumberList.Split("2,048"), () => SizeList.Parse("1,500"),
            () => SizeList.Parse("65,536"), () => SizeList.Parse("1,5M"), () => SizeList.Parse("8,1,024K"),
        ];

        Assert.All(readings, read => Assert.Contains("ambiguous", Assert.Throws<FormatException>(read).Message));
    }

    [Theory]
    [InlineData("128,256,512", 128, 256, 512)]
    [InlineData("8,64,512", 8, 64, 512)]
    [InlineData("100,200", 100, 200)]
    [InlineData("1B,500B", 1, 500)]
    [InlineData("8,1K", 8, 1024)]
    [InlineData("1,048,576", 1048576)]
    [InlineData("16,777,216", 16777216)]
    public void A_list_of_sizes_is_told_from_one_with_separators(string text, params int[] sizes) =>
        Assert.Equal(sizes.Select(size => (long)size), SizeList.Parse(text));

    [Fact]
    public void A_long_integer_keeps_its_last_digit() =>
        Assert.Equal((1L << 53) + 1, Quantity.ParseInteger("9007199254740993"));

    [Theory]
    [InlineData("")]
    [InlineData("-1")]
    [InlineData("1.5")]
    [InlineData("NaN")]
    [InlineData("1e25")]
    [InlineData("4 parsecs")]
    public void What_is_no_size_is_refused(string text) =>
        Assert.Throws<FormatException>(() => Quantity.ParseSize(text));

    [Fact]
    public void What_is_written_reads_back()
    {
        Assert.Equal(3 << 19, Quantity.ParseSize(Quantity.FormatSize(3 << 19)));
        Assert.Equal(25e6, Quantity.ParseRate(Quantity.FormatRate(25e6)));
        Assert.Equal(0.336, Quantity.ParseDuration(Quantity.FormatDuration(0.336)), 12);
    }
}
