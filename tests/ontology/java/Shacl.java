import org.apache.jena.graph.Graph;
import org.apache.jena.riot.RDFDataMgr;
import org.apache.jena.shacl.ShaclValidator;
import org.apache.jena.shacl.Shapes;

/** Prints each focus node on which Jena has a result. Arguments: the shapes, then the files of the data. */
public class Shacl {
    public static void main(String[] files) {
        Shapes shapes = Shapes.parse(RDFDataMgr.loadGraph(files[0]));
        Graph data = RDFDataMgr.loadGraph(files[1]);
        for (int at = 2; at < files.length; at++) RDFDataMgr.read(data, files[at]);
        ShaclValidator.get().validate(shapes, data).getEntries().forEach(entry -> System.out.println(entry.focusNode()));
    }
}
