import com.google.zetasketch.HyperLogLogPlusPlus;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.HexFormat;

/**
 * Answers each line with a sketch in hex, and its estimate. A line is "merge SKETCH..." or "TYPE PRECISION
 * SPARSE_PRECISION KEY...". Integers are decimal, and all else is hex behind an x.
 */
public class Peer {
  public static void main(String[] arguments) throws Exception {
    var lines = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = lines.readLine()) != null; ) {
      String[] words = line.split(" ");
      var sketch = words[0].equals("merge") ? merged(words) : built(words);
      System.out.println(HexFormat.of().formatHex(sketch.serializeToByteArray()) + " " + sketch.result());
    }
  }

  static HyperLogLogPlusPlus<?> merged(String[] words) {
    var total = HyperLogLogPlusPlus.forProto(bytes(words[1]));
    for (int i = 2; i < words.length; i++) total.merge(bytes(words[i]));
    return total;
  }

  static HyperLogLogPlusPlus<?> built(String[] words) {
    var builder = new HyperLogLogPlusPlus.Builder();
    builder.normalPrecision(Integer.parseInt(words[1])).sparsePrecision(Integer.parseInt(words[2]));
    var integers = builder.buildForLongs();
    var strings = builder.buildForStrings();
    var raw = builder.buildForBytes();
    for (int i = 3; i < words.length; i++) {
      switch (words[0]) {
        case "int" -> integers.add(Long.parseLong(words[i]));
        case "str" -> strings.add(new String(bytes(words[i]), StandardCharsets.UTF_8));
        default -> raw.add(bytes(words[i]));
      }
    }
    return words[0].equals("int") ? integers : words[0].equals("str") ? strings : raw;
  }

  static byte[] bytes(String word) {
    return HexFormat.of().parseHex(word.substring(1));
  }
}
