# For `ray up`, on AWS: a head, and up to 64 spot CPUs for runners that exist only while needed.
cluster_name: optmm
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false
auth:
  ssh_user: ubuntu

docker:
  image: optmm:0.2.0 # your registry's copy of deploy/Dockerfile
  container_name: optmm
  # `ray down` deletes every disk, so runs go to a bucket of yours. The head's default role may
  # write to S3. Runners have no role, and hand their logs to the head.
  head_run_options:
    - --env OPTMM_OUTPUT_ROOT=s3://YOUR-BUCKET/optmm

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # the head's cores are for the driver and its learner
    node_config:
      InstanceType: c7i.2xlarge
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 256}}
  runner:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 8}
    node_config:
      InstanceType: c7i.2xlarge
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings: *disk

# The image holds everything, but for the library with which the head starts machines.
setup_commands: []
head_setup_commands:
  - pip install --user boto3==1.45.5
worker_setup_commands: []

# The job server stays on loopback: reach it through `ray dashboard`, which tunnels over SSH.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
