import java.io.File;
import org.semanticweb.owlapi.apibinding.OWLManager;
import org.semanticweb.owlapi.formats.TurtleDocumentFormat;
import org.semanticweb.owlapi.io.FileDocumentSource;
import org.semanticweb.owlapi.model.OWLOntology;
import org.semanticweb.owlapi.profiles.OWL2DLProfile;

/** Prints the version IRI of an ontology in Turtle, and then each way in which it is outside OWL 2 DL. */
public class Profile {
    public static void main(String[] files) throws Exception {
        var source = new FileDocumentSource(new File(files[0]), new TurtleDocumentFormat());
        OWLOntology ontology = OWLManager.createOWLOntologyManager().loadOntologyFromOntologyDocument(source);
        System.out.println(ontology.getOntologyID().getVersionIRI().orElseThrow());
        new OWL2DLProfile().checkOntology(ontology).getViolations().forEach(System.out::println);
    }
}
