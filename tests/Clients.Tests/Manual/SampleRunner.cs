using System.Text.RegularExpressions;

namespace Tutti.Clients.Tests.Manual;

/// <summary>A cluster for the samples to run on. The samples of a language are compiled together, once.</summary>
public sealed partial class SampleRunner : IAsyncLifetime
{
    private readonly Cluster cluster = new();
    private readonly Dictionary<Language, Task> builds = [];

    private Sandbox Sandbox => cluster.Sandbox;

    public async Task InitializeAsync()
    {
        await cluster.InitializeAsync();
        Sandbox.LinkClients();
    }

    public Task DisposeAsync() => cluster.DisposeAsync();

    /// <summary>The addresses that a sample names, and that cannot be turned into this cluster's.</summary>
    internal static IEnumerable<string> ForeignAddresses(string code) =>
        AnyAddress().Matches(UsualAddress().Replace(code, "")).Select(address => address.Value);

    /// <summary>Gives the command that runs one rank of the sample.</summary>
    internal async Task<string[]> CompileAsync(Sample sample)
    {
        switch (sample.Language)
        {
            case Language.CSharp:
                await Once(Language.CSharp, () =>
                    Task.Run(() => CSharpSamples.Compile(Sample.Of(Language.CSharp).Select(Redirect))));
                return CSharpSamples.Command(sample);
            case Language.Python:
                string script = Write(sample, "py");
                await RunToolAsync(ClientPackages.Python, "-m", "py_compile", script);
                return [ClientPackages.Python, Sandbox.Place("Manual/given/given.py"), script];
            case Language.Cpp:
                await CompileCppAsync(sample);
                return [$"./{sample.Name}"];
            default:
                await Once(Language.TypeScript, CompileTypeScriptAsync);
                return ["node", "built/given.mjs", $"{sample.Name}.mjs"];
        }
    }

    /// <summary>Runs two ranks, which must succeed, and gives their output.</summary>
    internal async Task<string> RunAsync(Sample sample, string[] command)
    {
        // Starting `tutti run` costs more than most samples do, so it serves only where PyTorch needs its variables.
        Task<ProcessResult>[] processes = sample.Code.Contains("torch", StringComparison.Ordinal)
            ? [Sandbox.RunAsync($"run -n 2 --server {cluster.Server} --", command)]
            : [RankAsync(0), RankAsync(1)];
        string output = "";
        await foreach (Task<ProcessResult> process in Task.WhenEach(processes))
            output += (await process).AssertStatus(0).Output;
        return output;

        Task<ProcessResult> RankAsync(int rank) => Sandbox.ExecuteAsync(
            "env",
            [
                $"RANK={rank}", "WORLD_SIZE=2", $"TUTTI_COMMUNICATOR={sample.Name}",
                $"TUTTI_SERVER={cluster.Server}", $"TUTTI_AGENT={cluster.Agents[rank]}", .. command,
            ]);
    }

    private Task Once(Language language, Func<Task> build) =>
        builds.TryGetValue(language, out Task? begun) ? begun : builds[language] = build();

    private Sample Redirect(Sample sample) => sample with
    {
        Code = UsualAddress().Replace(sample.Code, address => address.Value[^4..] switch
        {
            "7400" => cluster.Server,
            "7410" => cluster.Agents[0],
            _ => "127.0.0.1:0",
        }),
    };

    private string Write(Sample sample, string extension)
    {
        string name = $"{sample.Name}.{extension}";
        File.WriteAllText(Sandbox.PathOf(name), Redirect(sample).Program);
        return name;
    }

    private async Task RunToolAsync(string tool, params string[] arguments) =>
        (await Sandbox.ExecuteAsync(tool, arguments)).AssertStatus(0);

    private Task CompileTypeScriptAsync() => RunToolAsync(
        Repository.PathOf("clients/node/node_modules/.bin/tsc"),
        [
            .. "--strict --checkJs --skipLibCheck --module nodenext --target es2023 --lib es2023".Split(' '),
            "--outDir", "built", "--types", "node",
            "--typeRoots", Repository.PathOf("clients/node/node_modules/@types"),
            Sandbox.Place("Manual/given/given.mts"),
            .. Sample.Of(Language.TypeScript).Select(sample => Write(sample, "mts")),
            .. Sample.Of(Language.JavaScript).Select(sample => Write(sample, "mjs")),
        ]);

    private async Task CompileCppAsync(Sample sample)
    {
        await RunToolAsync(
            "protoc", "-I", Repository.PathOf("protos"), "--cpp_out=.", "--grpc_out=.",
            "--plugin=protoc-gen-grpc=/usr/bin/grpc_cpp_plugin",
            "tutti/v1/rank.proto", "tutti/v1/types.proto", "tutti/v1/error.proto");

        // Most of the time goes into the libraries' headers, so each half is compiled on a core of its own.
        await File.AppendAllTextAsync(
            Sandbox.PathOf(Write(sample, "cpp")), "#include \"tutti/v1/rank.grpc.pb.cc\"\n");
        string[] messages = ["rank", "types", "error"];
        await Task.WhenAll(
            RunToolAsync("g++", "-std=c++17", "-I.", "-c", $"{sample.Name}.cpp"),
            RunToolAsync("g++", ["-std=c++17", "-I.", "-c", .. messages.Select(name => $"tutti/v1/{name}.pb.cc")]));
        await RunToolAsync(
            "g++",
            [
                $"{sample.Name}.o", .. messages.Select(name => $"{name}.pb.o"), "-o", sample.Name,
                "-lgrpc++", "-lgrpc", "-lgpr", "-lprotobuf", "-labsl_synchronization",
            ]);

        // It would hide the Python client, which has the same name.
        Directory.Delete(Sandbox.PathOf("tutti"), recursive: true);
    }

    [GeneratedRegex(@"(127\.0\.0\.1|head):7400|127\.0\.0\.1:7410|0\.0\.0\.0:0")]
    private static partial Regex UsualAddress();

    [GeneratedRegex("""\w+://[^\s"'`]+|(?<=["'`])[\w.:\[\]-]+:\d+(?=["'`])""")]
    private static partial Regex AnyAddress();
}
