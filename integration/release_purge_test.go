package integration

import (
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

func TestANodeOfEitherReleaseCatchesUpWithTheOther(t *testing.T) {
	inBothDirections(t, func(t *testing.T, cluster mixedCluster) {
		var version atomic.Int64
		issuer, absent := cluster.start(t, bb.NewOrigin(t, versioned(&version)))
		for _, dir := range []string{"/few/", "/many/"} {
			expectVersion(t, dir, "0", absent, issuer)
		}
		awaitStored(t, 2*enoughForBothHomes, issuer, absent)
		version.Add(1)

		absent.Stop()
		postPurge(t, issuer, "/few/")
		absent.Rejoin(issuer)
		bb.AwaitCluster(t, issuer, absent)
		expectVersion(t, "/few/", "1", absent, issuer)
		equal(t, "objects that the purge has left", absent.Status().Cache.Objects+issuer.Status().Cache.Objects >= enoughForBothHomes, true)

		absent.Stop()
		postPurge(t, issuer, "/many/")
		purgeMany(t, issuer)
		absent.Rejoin(issuer)
		bb.AwaitCluster(t, issuer, absent)
		expectVersion(t, "/many/", "1", absent, issuer)
	})
}

func TestAPurgeThatANodeMissedUnderTheReleaseReachesItAfterTheUpgrade(t *testing.T) {
	var version atomic.Int64
	origin, released := bb.NewOrigin(t, versioned(&version)), bb.Released(t).Binary
	absent := bb.StartNodeOf(t, released, origin.URL, bb.ClusterSettings("absent")...)
	expectVersion(t, "/purged/", "0", absent)
	expectVersion(t, "/kept/", "0", absent)
	awaitStored(t, 2*enoughForBothHomes, absent)
	absent.Stop()
	issuer := bb.StartNodeOf(t, released, origin.URL, bb.ClusterSettings("issuer")...)
	version.Add(1)
	steer(t, issuer, "purge", "/purged/")
	upgrade(issuer)
	absent.Program = bb.Binary()
	absent.Rejoin(issuer)
	expectVersion(t, "/purged/", "1", absent)
	expectVersion(t, "/kept/", "0", absent)
}
