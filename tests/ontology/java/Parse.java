import java.nio.file.Files;
import java.nio.file.Path;
import org.eclipse.rdf4j.query.MalformedQueryException;
import org.eclipse.rdf4j.query.parser.sparql.SPARQLParser;

/** Says of each file whether RDF4J parses it: as an update when its name ends in .ru, and else as a query. */
public class Parse {
    public static void main(String[] files) throws Exception {
        for (String file : files) {
            String text = Files.readString(Path.of(file));
            try {
                if (file.endsWith(".ru")) new SPARQLParser().parseUpdate(text, null);
                else new SPARQLParser().parseQuery(text, null);
                System.out.println("parsed");
            } catch (MalformedQueryException error) {
                System.out.println(file + " " + error.getMessage().lines().findFirst().orElse(""));
            }
        }
    }
}
