using System.CommandLine;
using System.Text.RegularExpressions;
using Tutti.Cli;

namespace Tutti.Clients.Tests.Manual;

/// <summary>The manual's <c>tutti</c> commands go through the real parser. None is run.</summary>
public sealed partial class CommandLineTests
{
    private static readonly RootCommand Root = Commands.CreateRoot();

    [Fact]
    public void Command_lines_parse()
    {
        string[][] faults =
        [
            .. from sample in Sample.Of(Language.Shell, Language.Transcript)
               from words in CommandsIn(sample.Code, sample.Language)
               select Faults(words).Select(fault => $"{sample.Place}: {fault}").ToArray(),
        ];

        Assert.NotEmpty(faults);
        Assert.All(faults.SelectMany(each => each), Assert.Fail);
    }

    [Fact]
    public void Commands_and_flags_in_the_text_exist() => Assert.All(
        from page in Sample.Pages
        from mention in Mention().Matches(Sample.WithoutBlocks(File.ReadAllText(Repository.PathOf(page))))
        from fault in UnknownNames(mention.Groups[1].Value.Split([' ', '\n', '[', ']', '(', ')']))
        select $"{page}: {fault}",
        Assert.Fail);

    /// <summary>For a missing file, some versions of curl send an empty body, which clears the file in force.</summary>
    [Fact]
    public void Curl_fails_on_a_missing_file_and_on_an_error()
    {
        string[] lines =
        [
            .. Sample.Of(Language.Shell, Language.Transcript)
                .SelectMany(sample => sample.Code.Replace("\\\n", " ", StringComparison.Ordinal).Split('\n'))
                .Where(line => line.Contains("curl ", StringComparison.Ordinal)),
        ];

        Assert.NotEmpty(lines);
        Assert.All(lines, line => Assert.Matches("curl --fail", line));
        Assert.All(lines, line => Assert.DoesNotMatch(@"(-d|--data\S*|--json) +['""]?@", line));
    }

    [Theory]
    [InlineData("tutti status --every")]
    [InlineData("A=b out/tutti run -- ./train")]
    [InlineData("cd x && tutti bench allreduce \\\n  --rank-count 2 # a comment")]
    [InlineData("X=$(tutti stats)")]
    [InlineData("dotnet run --project Cli -c Release -- benchmark")]
    public void A_wrong_command_is_found_wherever_it_stands(string script) =>
        Assert.NotEmpty(Faults(Assert.Single(CommandsIn(script, Language.Shell))));

    private static IEnumerable<string[]> CommandsIn(string code, Language language) =>
        from line in code.Replace("\\\n", " ", StringComparison.Ordinal).Split('\n')
        where language == Language.Shell || line.StartsWith("$ ", StringComparison.Ordinal)
        from command in Invocation().Matches(Comment().Replace(line, ""))
        select command.Groups["word"].Captures.Select(word => word.Value.Trim('"', '\'')).ToArray();

    private static IEnumerable<string> Faults(string[] words) =>
        Root.Parse(words).Errors.Select(error => error.Message).Concat(UnknownNames(words));

    /// <summary>The parser takes an unknown flag for an argument, where the command has room for one.</summary>
    private static IEnumerable<string> UnknownNames(string[] words)
    {
        Command command = Root;
        HashSet<string> flags = [];
        Enter(Root);

        // Of alternatives in a table, as in "policy\|topology", the first stands for all.
        foreach (string word in words.TakeWhile(word => word != "--").Select(word => word.Split('=', '\\')[0]))
        {
            if (command.Subcommands.FirstOrDefault(each => each.Name == word) is { } inner)
                Enter(command = inner);
            else if (command == Root && word is [>= 'a' and <= 'z', ..])
                yield return $"There is no command '{word}'.";
            else if (command != Root && word is ['-', not (>= '0' and <= '9'), ..] && !flags.Contains(word))
                yield return $"'{command.Name}' has no flag {word}.";
        }

        void Enter(Command entered) =>
            flags.UnionWith(entered.Options.SelectMany(option => option.Aliases.Append(option.Name)));
    }

    [GeneratedRegex(
        """
        (^(\$\ )?|[;&|(]|\ --\ )\ *(\w+=[^\s(]*\ +)*    # where a command may begin, and its variables
        ((\S*/)?tutti|dotnet\ run\ --project\ Cli.*?\ --)
        (\ +(?!\d>)(?<word>("[^"]*"|'[^']*'|\$\([^)]*\)|[^\s;&|<>)])+))+
        """,
        RegexOptions.IgnorePatternWhitespace)]
    private static partial Regex Invocation();

    [GeneratedRegex("(^| )#.*")]
    private static partial Regex Comment();

    [GeneratedRegex("`tutti ([^`]+)`")]
    private static partial Regex Mention();
}
