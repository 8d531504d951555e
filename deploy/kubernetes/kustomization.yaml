# Set the image below and fleet.yaml. Then, from this folder:
#   kubectl apply -f namespace.yaml
#   kubectl -n headroom create secret generic headroom --from-literal=DATABASE_URL=... --from-literal=NATS_URL=...
#   kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: headroom
resources: [namespace.yaml, scheduler.yaml, ingest.yaml]
configMapGenerator:
  - name: headroom-fleets
    files: [fleet.yaml]
images:
  - {name: headroom, newName: headroom, newTag: latest}
