using System.Text;
using Tutti.Collectives.Text;
using Tutti.Server.Model.Config;

namespace Tutti.Server.Tests.Model;

public sealed class TenantsFileTests
{
    [Fact]
    public void A_tenant_inherits_what_it_leaves_out_and_can_lift_a_limit()
    {
        Tenancy file = Parse("""
            version: 1
            defaults:
              priority: 2
              rate: 80 Mbit/s
              quotas: {memory: 1 GiB, ranks: 8}
              windows: {from: "1:00", to: "2:00", rate: 0}
            tenants:
              plain:
              big: {weight: 2.5, rate: unlimited, quotas: {ranks: unlimited, communicators: 3}}
              always: {windows: []}
            """);

        Assert.Equal(file.Defaults, file.Tenants["plain"]);
        Assert.Equal(new LinkShare { Weight = 1, Priority = 2, MaxBytesPerSecond = 10e6 }, file.Defaults.Share);
        TenantRules big = file.Tenants["big"];
        Assert.Equal(new LinkShare { Weight = 2.5, Priority = 2 }, big.Share);
        Assert.Equal(new Quotas { MemoryBytes = 1 << 30, Communicators = 3 }, big.Quotas);
        Assert.Equal(new LinkShare { Weight = 2.5, Priority = 2, MaxBytesPerSecond = 0 }, big.Windows.Single().Share);
        Assert.Empty(file.Tenants["always"].Windows);
    }

    [Theory]
    [InlineData("every: 70ms, from: 10ms, to: 30ms", 0.07, 0.01, 0.02)]
    [InlineData("every: 1s, from: 900ms, to: 100ms", 1, 0.9, 0.2)]
    [InlineData("from: 22:30, to: 06:00", 86_400, 81_000, 27_000)]
    [InlineData("from: 0:00, to: 24:00", 86_400, 0, 86_400)]
    [InlineData("days: Thursday", 604_800, 0, 86_400)]
    [InlineData("days: [wed], from: 23:00, to: 01:00", 604_800, 601_200, 7200)]
    public void Every_window_is_a_stretch_of_a_period_since_the_epoch(
        string when, double period, double start, double length)
    {
        TimeWindow window =
            Parse($"version: 1\ndefaults: {{windows: [{{{when}, weight: 2}}]}}").Defaults.Windows.Single();

        Assert.Equal(
            [period, start, length],
            new[] { window.Period, window.Start, window.Length }.Select(span => span.ToTimeSpan().TotalSeconds));
    }

    [Theory]
    [InlineData("a: {wieght: 2}", "'weight'")]
    [InlineData("a: {weight: 0}", "0.01 to 10000")]
    [InlineData("a: {priority: 101}", "0 to 100")]
    [InlineData("a: {rate: 100}", "bits or bytes")]
    [InlineData("a: {rate: 1kbit/s}", "at least 1Mbit/s")]
    [InlineData("a: {quotas: {ranks: -1}}", "negative")]
    [InlineData("a b: {}", "cannot name a tenant")]
    [InlineData("a: {windows: {from: 1:00, to: 2:00}}", "changes nothing")]
    [InlineData("a: {windows: {from: 1:00, rate: 0}}", "'to' is missing")]
    [InlineData("a: {windows: {from: 1:00, to: 1:00, rate: 0}}", "under 1ms")]
    [InlineData("a: {windows: {from: 10ms, to: 2:00, rate: 0}}", "add 'every'")]
    [InlineData("a: {windows: {every: 1s, from: 0, to: 2s, rate: 0}}", "beyond 'every'")]
    [InlineData("a: {windows: {every: 1s, from: 0, to: 1ms, days: mon, rate: 0}}", "times of day")]
    [InlineData("a: {windows: {days: [mon-fri], rate: 0}}", "not a day")]
    public void A_mistake_is_named_once_with_its_line(string tenant, string words)
    {
        Problem problem = Assert.Single(
            Assert.Throws<InvalidDocumentException>(() => Parse($"version: 1\ntenants:\n  {tenant}")).Problems);

        Assert.Contains(words, problem.Message, StringComparison.Ordinal);
        Assert.Equal(3, problem.Line);
    }

    [Fact]
    public void The_version_may_be_left_out_unless_the_file_says_nothing_else()
    {
        Assert.Equal(Parse("version: 1\ntenants: {a: {weight: 2}}"), Parse("tenants: {a: {weight: 2}}"));
        Assert.Contains("'version' is missing", Assert.Throws<InvalidDocumentException>(() => Parse("{}")).Message);
    }

    [Fact]
    public void The_example_is_valid() => Assert.Equal(
        3, Parse(File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "three-teams.yaml"))).Tenants.Count);

    private static Tenancy Parse(string text) => TenantsFile.Parse(Encoding.UTF8.GetBytes(text));
}
