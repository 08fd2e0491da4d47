import java.io.File;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.MiniDFSCluster;

/** One name node and one data node on loopback. The arguments are their folder and the ports of WebHDFS, plain and with TLS. */
public class Cluster {
  public static void main(String[] args) throws Exception {
    Configuration conf = new HdfsConfiguration();
    // Small pages and blocks, so that the tests cross both.
    conf.set("dfs.ls.limit", "5");
    conf.set("dfs.blocksize", "1m");
    conf.set("dfs.webhdfs.rest-csrf.enabled", "true");
    conf.set("dfs.webhdfs.rest-csrf.browser-useragents-regex", ".*");
    conf.set("dfs.http.policy", "HTTP_AND_HTTPS");
    conf.set("dfs.namenode.https-address", "127.0.0.1:" + args[2]);
    conf.set("dfs.datanode.https.address", "127.0.0.1:0");
    new MiniDFSCluster.Builder(conf, new File(args[0])).nameNodeHttpPort(Integer.parseInt(args[1])).build().waitActive();
    System.out.println("READY");
    Thread.sleep(Long.MAX_VALUE);
  }
}
