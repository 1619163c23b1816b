namespace Tutti.Clients.Tests.Manual;

/// <summary>Each sample of code compiles, and runs as two ranks.</summary>
public sealed class ProgramTests(SampleRunner runner) : IClassFixture<SampleRunner>
{
    public static TheoryData<string> Places => Sample.Places(
        Sample.Of(Language.CSharp, Language.Python, Language.TypeScript, Language.JavaScript, Language.Cpp));

    [Theory]
    [MemberData(nameof(Places))]
    public async Task It_runs(string place)
    {
        var sample = Sample.At(place);
        string[] command = await runner.CompileAsync(sample);
        if (sample.Marks.ContainsKey(Sample.NotRun))
            return;
        Assert.All(SampleRunner.ForeignAddresses(sample.Program), address =>
            Assert.Fail($"{place} would reach {address}. Use a default address, or mark it as not run."));

        string output = await runner.RunAsync(sample, command);

        Assert.Contains(sample.Marks.GetValueOrDefault(Sample.Prints, ""), output, StringComparison.Ordinal);
    }

    [Fact]
    public void Only_addresses_that_are_redirected_may_be_named() => Assert.Equal(
        ["node3:7410", "https://agent"],
        SampleRunner.ForeignAddresses("""f("head:7400", '127.0.0.1:7410', "node3:7410", "https://agent", x[1:20])"""));
}
